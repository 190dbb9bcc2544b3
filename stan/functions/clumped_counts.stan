// The default form: a set's total is negative binomial, and its sizes are multinomial, given
// the mix of sizes in its sample. Each function leaves out terms that hold no parameter.

/** Σ count · log(x): what animals alike add to a Poisson, multinomial or similar likelihood. */
real tally_log(data vector count, vector x) {
  return dot_product(count, log(x));
}

/**
 * Negative binomial log likelihood of set totals, without the Σ catch · log(expected) that the
 * sizes' multinomial cancels.
 *
 * @param expected  catch of one set in each group of like sets
 * @param clumping  each group's gamma shape
 * @param sets, caught  each group's number of sets, and their summed catch
 */
real set_totals_log_lik(vector expected, vector clumping, data vector sets, data vector caught) {
  return -dot_product(sets .* clumping + caught, log1p(expected ./ clumping));
}

/**
 * Σ log(Γ(shape + c) / (Γ(shape) · shape^c)) over counts c.
 *
 * That ratio is the product of 1 + r / shape for r below c. So it is tallied by rank r:
 * `reached` counts have an animal of that rank.
 */
real rising_log(vector shape, data vector rank, data vector reached) {
  return dot_product(reached, log1p(rank ./ shape));
}

/** As `rising_log`, for counts that are too large to tally by rank. */
real long_rising_log(vector shape, data vector count) {
  return sum(lgamma(shape + count) - lgamma(shape)) - dot_product(count, log(shape));
}
