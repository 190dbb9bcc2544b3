// The integrated integral projection model (IPM²) of Keller, Goldstein, Skare and de Valpine.
// docs/model.md gives the equations.
functions {
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/scale.stan
  #include functions/growth.stan
  #include functions/survival.stan
  #include functions/sizes.stan
  #include functions/selectivity.stan
  #include functions/catchability.stan
  #include functions/size_at_age.stan
  #include functions/clumped_counts.stan
  #include functions/binomial_counts.stan
  #include submodels/sites.stan
  #include submodels/population.stan
  #include submodels/trapping.stan
  #include submodels/mark_recapture.stan
}
data {
  #include study_data.stan

  // Priors: see functions/priors.stan
  vector[8] growth_rate_prior;
  vector[8] growth_amplitude_prior;
  vector[8] growth_phase_prior;
  vector[8] asymptotic_size_prior;
  vector[8] growth_sd_prior;
  vector[8] size_at_age_offset_prior;
  vector[8] size_at_age_sd_prior;
  vector[8] size_at_age_year_sd_prior;
  vector[8] mortality_base_prior;
  vector[8] mortality_size_prior;
  vector[8] winter_density_prior;
  vector[8] winter_size_prior;
  vector[8] winter_sd_prior;
  vector[8] first_adults_prior;
  vector[8] adult_size_logmean_prior;
  vector[8] adult_size_logsd_prior;
  vector[8] recruit_size_mean_prior;
  vector[8] recruit_size_sd_prior;
  vector[8] recruits_logsd_prior;
  vector[8] recruits_slope_prior;
  vector[8] overdispersion_prior;
  vector[8] size_overdispersion_prior;
  vector[8] recruits_logmean_prior;
  vector[8] catchability_sd_prior;
  array[2] vector[8] catchability_season_prior;
  array[n_gears] vector[8] hazard_max_prior;
  array[n_gears] vector[8] clumping_prior;
  array[n_logistic] vector[8] selectivity_slope_prior;
  array[n_logistic] vector[8] selectivity_midpoint_prior;
  array[n_bell] vector[8] selectivity_peak_prior;
  array[n_bell] vector[8] selectivity_width_prior;
  array[n_mark_sites] vector[8] site_catchability_prior;
  array[5 * sites_vary] vector[8] site_sd_prior;
  array[sites_vary] vector[8] regional_sd_prior;
}
transformed data {
  vector[n_bins] size_mm = (edges[1 : n_bins] + edges[2 : n_bins + 1]) / 2;
  matrix[n_sites, n_site_years] site_mean
      = in_site ./ rep_matrix(in_site * rep_vector(1, n_site_years), n_site_years);
}
parameters {
  real growth_rate_raw;
  real growth_amplitude_raw;
  real growth_phase_raw;
  real asymptotic_size_raw;
  real growth_sd_raw;
  real size_at_age_offset_raw;
  real size_at_age_sd_raw;
  real size_at_age_year_sd_raw;
  real mortality_base_raw;
  real mortality_size_raw;
  real winter_density_raw;
  real winter_size_raw;
  real winter_sd_raw;
  real first_adults_raw;
  real adult_size_logmean_raw;
  real adult_size_logsd_raw;
  real recruit_size_mean_raw;
  real recruit_size_sd_raw;
  real recruits_logsd_raw;
  real recruits_slope_raw;
  real overdispersion_raw;
  real size_overdispersion_raw;
  real recruits_logmean_raw;
  real catchability_sd_raw;
  vector[2] catchability_season_raw;
  vector[n_gears] hazard_max_raw;
  vector[n_gears] clumping_raw;
  vector[n_logistic] selectivity_slope_raw;
  vector[n_logistic] selectivity_midpoint_raw;
  vector[n_bell] selectivity_peak_raw;
  vector[n_bell] selectivity_width_raw;
  vector[n_mark_sites] site_catchability_raw;
  vector[5 * sites_vary] site_sd_raw;
  vector[sites_vary] regional_sd_raw;
  vector[sites_vary * n_sites] site_ratio_raw;
  vector[sites_vary * n_sites] site_adults_raw;
  vector[sites_vary * n_sites] site_size_raw;
  vector[sites_vary * n_sites] site_recruits_raw;
  vector[sites_vary * n_sites] site_winter_raw;
  vector[sites_vary * n_years] regional_effect_raw;
  vector[n_site_years] log_recruits_raw;
  vector[n_effects] period_effect_raw;
  vector[n_site_years - n_sites] winter_effect_raw;
  matrix[binomial_counts * (n_years - 1), n_bins] winter_noise;
}
model {
  #include parameter_values.stan

  matrix[n_bins, n_gears] hazard
      = gear_hazards(size_mm, hazard_max, logistic_gear, selectivity_slope, selectivity_midpoint,
                     bell_gear, selectivity_peak, selectivity_width);
  vector[n_sites] log_ratio = log_catchability_ratios_lp(
      site_ratio_raw, -log_area, site_sd[by_catchability()], log(busiest_effort * hazard_max),
      site_guess[by_catchability()], site_guess_sd[by_catchability()]);
  vector[n_occasions + n_visits] catchability
      = exp(season_basis * catchability_season)[append_array(occasion_period, visit_period)]
        .* append_row(exp(log_ratio), 1)[append_array(occasion_site, visit_site)];
  if (n_effects > 0 && !effects_follow_catch) {
    catchability .*= period_factors_lp(period_effect_raw, catchability_sd, effect_guess,
                                       effect_guess_sd, rep_vector(0, n_occasions), visit_effect);
  }
  // Passes over bins × occasions are most of a programme's cost, so signs and factors go in first.
  matrix[n_bins, n_occasions] log_escape
      = hazard * scaled_columns(effort, -head(catchability, n_occasions));
  vector[n_periods + 1] clock = growth_clock(time, growth_rate, growth_amplitude, growth_phase);
  vector[n_band_edges] growth
      = growth_masses(mean_size_after(size_mm, clock, asymptotic_size), growth_sd, band_edge,
                      band_source, band_first, band_last);
  vector[n_bins] survival = natural_survival(size_mm, fortnights, mortality_base, mortality_size);

  // A site where each trap takes a smaller share is a larger one, and so holds more animals.
  vector[n_site_years + n_sites] scale
      = log_animals_per_catch((effort' * hazard_max) .* head(catchability, n_occasions), exposure);
  real first_adults = prior_lp(
      first_adults_raw + adults_follow_scale * mean(tail(scale, n_sites) + log_ratio),
      first_adults_prior);
  vector[n_sites] log_adults = site_values_lp(
      site_adults_raw, log(first_adults) - log_ratio, site_sd[by_adults()],
      site_guess[by_adults()] + tail(scale, n_sites), site_guess_sd[by_adults()]);
  vector[n_sites] size_logmean = site_values_lp(
      site_size_raw, rep_vector(adult_size_logmean, n_sites), site_sd[by_adult_size()],
      site_guess[by_adult_size()], site_guess_sd[by_adult_size()]);
  vector[n_site_years] trend = recruits_slope * recruitment_index[site_year_year]
                               + recruits_logmean_is_relative * log_adults[site_year_site];
  vector[n_site_years] guess = recruits_guess + head(scale, n_site_years);
  vector[n_years] regional_effect = regional_effects_lp(
      regional_effect_raw, regional_sd, site_sd[by_recruits()], guess - trend,
      square(recruits_logsd) + square(recruits_guess_sd), in_site, in_year);
  vector[n_site_years] recruits = recruits_lp(
      log_recruits_raw, recruits_logmean_raw, recruits_logmean_prior, site_recruits_raw,
      site_sd[by_recruits()], trend + regional_effect[site_year_year], recruits_logsd, guess,
      recruits_guess_sd, in_site, site_year_site);
  vector[n_sites] crowding = winter_density * exp(site_values_lp(
      site_winter_raw, rep_vector(0, n_sites), site_sd[by_winter()],
      site_guess[by_winter()] - log(winter_density + 1e-6), site_guess_sd[by_winter()]));
  if (winter_density_is_relative) {
    crowding = winter_density_from(crowding, exp(log_adults) + exp(site_mean * log(recruits)),
                                   reference_size, winter_form, winter_size_power);
  }

  matrix[n_bins, n_occasions] present = replay_years_lp(
      adults_by_size(edges, exp(log_adults), size_logmean, adult_size_logsd), recruits,
      gamma_shares(edges, quadrature_node, quadrature_weight, recruit_size_mean, recruit_size_sd),
      recruitment_period, sites_started, first_occasion, last_occasion, occasion_site,
      log_escape, effects_follow_catch,
      period_effect_lines(period_effect_raw, catchability_sd, effect_guess, effect_guess_sd),
      removed, binomial_counts, survival, growth, kernel_index, band_index, band_from, band_width,
      size_mm, crowding, winter_size, winter_form, winter_size_power, reference_size,
      winter_sd, capped_winters, winter_effect_raw, winter_guess, winter_guess_sd, winter_noise);
  if (effects_follow_catch) {
    catchability .*= period_factors_lp(
        period_effect_raw, catchability_sd, effect_guess, effect_guess_sd,
        log_usual_catch(present, log_escape), visit_effect);
    log_escape = hazard * scaled_columns(effort, -head(catchability, n_occasions));
  }

  if (!prior_only && binomial_counts) {  // D1
    target += binomial_removal_log_lik(present, -log_escape, removed, cell, catch_factor_cell,
                                       catch_factor_rank, catch_crowded, catch_unlisted);
    target += split_over_sets_log_lik(hazard, hazard * effort, overdispersion, caught_by_gear,
                                      removed, cell, repeat_hazard, repeat_cell, repeat_soak,
                                      repeat_rank, repeat_count, cells_reaching_rank);
  } else if (!prior_only) {
    matrix[n_bins, n_occasions] exposed = present .* expm1(log_escape) ./ log_escape;
    matrix[n_gears, n_occasions] usual_rate = hazard' * exposed;
    target += clumped_trapping_log_lik(
        exposed, hazard, usual_rate, head(catchability, n_occasions), clumping, caught_by_gear,
        removed, cell, group_gear, group_effort, group_soak, group_traps, group_sets, group_caught,
        unmeasured_group, unmeasured_count, repeat_gear, repeat_rank, repeat_count);
    if (size_mix_varies && n_samples > 0) {
      target += size_mix_log_lik(exposed, hazard, usual_rate, size_overdispersion, sample_count,
                                 class_cell, class_hazard, class_effort, class_count);
    }
  }
  if (!prior_only && n_aged > 0) {  // D2
    vector[n_aged] age_clock = growth_clock(age, growth_rate, growth_amplitude, growth_phase);
    target += size_at_age_log_lik(
        size_at_age - mean_size_at_age(age_clock, size_at_age_offset, asymptotic_size),
        last_aged_of_year, size_at_age_sd, size_at_age_year_sd);
  }
  if (!prior_only && n_visits > 0) {  // D3
    target += mark_recapture_log_lik(
        marked_at_large(released, visit_marks, release_period, visit_period, survival, growth,
                        band_index, band_from, band_width),
        hazard * scaled_columns(visit_effort, site_catchability[visit_marks]
                                              .* tail(catchability, n_visits)),
        binomial_counts, recaptured, recapture_cell, recapture_factor_cell, recapture_factor_rank,
        recapture_crowded, recapture_unlisted);
  }
}
