// D1: removal trapping. study_data.stan explains the data arguments.
// In both forms, each animal falls to a set in proportion to that set's hazard.

/**
 * The default form: negative binomial set totals, and multinomial sizes.
 *
 * @param exposed  the catch to expect for each unit of hazard, by bin and occasion
 * @param hazard  per trap-day, by bin and gear
 * @param usual_rate  their product: catch per trap-day, by gear and occasion
 * @param catchability  what each occasion multiplies `hazard` and `usual_rate` by
 */
real clumped_trapping_log_lik(matrix exposed, matrix hazard, matrix usual_rate,
                              vector catchability, vector clumping,
                              data matrix caught_by_gear, data matrix removed,
                              data array[] int cell, data array[] int group_gear,
                              data array[] int group_effort, data vector group_soak,
                              data vector group_traps, data vector group_sets,
                              data vector group_caught,
                              data array[] int unmeasured_group, data vector unmeasured_count,
                              data array[] int repeat_gear, data vector repeat_rank,
                              data vector repeat_count) {
  vector[rows(group_soak)] expected
      = to_vector(scaled_columns(usual_rate, catchability))[group_effort] .* group_soak;
  return tally_log(to_vector(caught_by_gear), to_vector(hazard))
         + tally_log(removed' * rep_vector(1, rows(removed)), catchability)
         + tally_log(to_vector(removed)[cell], to_vector(exposed)[cell])
         + tally_log(unmeasured_count, expected[unmeasured_group])
         + set_totals_log_lik(expected, clumping[group_gear] .* group_traps, group_sets,
                              group_caught)
         + rising_log(clumping[repeat_gear], repeat_rank, repeat_count);
}

/**
 * What the default form gains when each sample has its own mix of sizes, a Dirichlet draw about
 * the expected one: the Dirichlet-multinomial's log likelihood, less the multinomial's.
 *
 * Without it, a fit explains any ripple in a large sample's sizes by depletion.
 */
real size_mix_log_lik(matrix exposed, matrix hazard, matrix usual_rate, real overdispersion,
                      data vector sample_count, data array[] int class_cell,
                      data array[] int class_hazard, data array[] int class_effort,
                      data vector class_count) {
  real spread = overdispersion + 1e-9;  // any less, and rounding in `lgamma` makes false modes
  real of_samples = long_rising_log(rep_vector(inv(spread), rows(sample_count)), sample_count);
  if (rows(class_count) == 0) {
    return -of_samples;
  } else {
    vector[rows(class_count)] shape
        = to_vector(exposed)[class_cell] .* to_vector(hazard)[class_hazard]
          ./ (spread * to_vector(usual_rate))[class_effort];
    return long_rising_log(shape, class_count) - of_samples;
  }
}

/**
 * The published form's catch of each cell (Eq. 15). Serves recaptures too.
 *
 * @param cell  those with a catch
 */
real binomial_removal_log_lik(matrix present, matrix total_hazard, data matrix caught,
                              data array[] int cell, data array[] int factor_cell,
                              data vector factor_rank, data array[] int crowded,
                              data vector unlisted) {
  vector[size(cell)] n = to_vector(present)[cell];
  vector[size(cell)] hazard = to_vector(total_hazard)[cell];
  real cells_with_no_catch = dot_product(n, hazard) - sum(present .* total_hazard);
  return cells_with_no_catch + binomial_catch_log_lik(n, hazard, to_vector(caught)[cell],
                                                      factor_cell, factor_rank, crowded, unlisted);
}

/** The Dirichlet-multinomial split of each cell over sets (Eq. 16). Empty sets cancel out. */
real split_over_sets_log_lik(matrix hazard, matrix total_hazard, real overdispersion,
                             data matrix caught_by_gear, data matrix removed, data array[] int cell,
                             data array[] int repeat_hazard, data array[] int repeat_cell,
                             data vector repeat_soak, data vector repeat_rank,
                             data vector repeat_count, data vector cells_reaching_rank) {
  int ranks = rows(cells_reaching_rank);
  real concentration = (1 - overdispersion) / overdispersion;
  vector[rows(repeat_soak)] set_share = to_vector(hazard)[repeat_hazard] .* repeat_soak
                                        ./ to_vector(total_hazard)[repeat_cell];
  return tally_log(to_vector(caught_by_gear), to_vector(hazard))
         - tally_log(to_vector(removed)[cell], to_vector(total_hazard)[cell])
         + rising_log(concentration * set_share, repeat_rank, repeat_count)
         - rising_log(rep_vector(concentration, ranks), linspaced_vector(ranks, 1, max(ranks, 1)),
                      cells_reaching_rank);
}
