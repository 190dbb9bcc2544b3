// Priors are data. Each is a vector of eight numbers, written by src/ipm2/model/unconstrained.py:
//   1     family
//   2, 3  the family's arguments
//   4, 5  lower and upper bound
//   6     map from the sampler's real line onto those bounds
//   7, 8  a typical value and spread, which steer the sampler and leave the posterior alone
//
// Keep the two forms of `prior_lp` under one name. stanc does not inline overloaded functions,
// and inlining a copy for each parameter makes the program thirty times slower to translate.
// Here and in the other files, `a * log(b)` is written in other ways: see docs/development.md.

int fixed_family() { return 0; }  // 1 is uniform
int normal_family() { return 2; }
int lognormal_family() { return 3; }
int beta_family() { return 4; }

int linear_map() { return 0; }       // no bounds
int log_map() { return 1; }          // no upper bound
int logit_map() { return 2; }        // a log-normal that is cut above
int probit_map() { return 3; }       // anywhere between the bounds
int exponential_map() { return 4; }  // piled up against the lower bound
int softplus_map() { return 5; }     // like log while small, and linear once the data resist
int cloglog_map() { return 6; }      // known to within a factor, and perhaps up to its bound

/** Log density of a prior at `x`, less its constant. */
real family_log_density(real x, data vector prior) {
  if (prior[1] == normal_family()) {
    return -0.5 * square((x - prior[2]) / prior[3]);
  } else if (prior[1] == lognormal_family()) {
    return -0.5 * square((log(x) - prior[2]) / prior[3]) - log(x);
  } else if (prior[1] == beta_family()) {
    return dot_product(prior[2 : 3] - 1, [log(x), log1m(x)]');
  }
  return 0;
}

/**
 * A parameter's value, from its coordinate on the real line.
 *
 * Stan's own bounds give a posterior that leans on a bound a long tail, which is slow to
 * explore. The probit and exponential maps go through the normal CDF, so the tail is normal.
 */
real constrain(real raw, data vector prior) {
  real low = prior[4];
  real width = prior[5] - prior[4];
  if (prior[1] == fixed_family()) {
    return prior[2];
  } else if (prior[6] == log_map()) {
    return low + exp(raw);
  } else if (prior[6] == logit_map()) {
    return low + width * inv_logit(raw);
  } else if (prior[6] == probit_map()) {
    return low + width * Phi(raw);
  } else if (prior[6] == exponential_map()) {
    real beyond = exp(-width / prior[8]);
    return low - log(beyond + (1 - beyond) * Phi(-raw)) / inv(prior[8]);
  } else if (prior[6] == softplus_map()) {
    return low + prior[8] * log1p_exp(raw);
  } else if (prior[6] == cloglog_map()) {
    return low - width * expm1(-exp(raw));
  }
  return prior[7] + prior[8] * raw;  // linear: no bounds
}

/** Log density of the coordinate `raw` whose value is `x`: the prior, and the map's Jacobian. */
real log_prior(real raw, real x, data vector prior) {
  real log_jacobian = 0;
  if (prior[1] == fixed_family()) {
    return -0.5 * square(raw);  // unused, but every coordinate must have a proper density
  } else if (prior[6] == log_map()) {
    log_jacobian = raw;
  } else if (prior[6] == logit_map()) {
    log_jacobian = raw - 2 * log1p_exp(raw);
  } else if (prior[6] == probit_map()) {
    log_jacobian = -0.5 * square(raw);
  } else if (prior[6] == exponential_map()) {
    log_jacobian = (x - prior[4]) / prior[8] - 0.5 * square(raw);
  } else if (prior[6] == softplus_map()) {
    log_jacobian = -log1p_exp(-raw);
  } else if (prior[6] == cloglog_map()) {
    log_jacobian = raw - exp(raw);
  }
  return family_log_density(x, prior) + log_jacobian;
}

/** A parameter's value. Its coordinate's density joins the target. */
real prior_lp(real raw, data vector prior) {
  real x = constrain(raw, prior);
  target += log_prior(raw, x, prior);
  return x;
}

vector prior_lp(vector raw, data array[] vector prior) {
  vector[rows(raw)] x;
  for (i in 1 : rows(raw)) {
    real element = raw[i];
    x[i] = prior_lp(element, prior[i]);
  }
  return x;
}
