// Each parameter's value, from the sampler's coordinate. Its prior is added to the target.
real growth_rate = prior_lp(growth_rate_raw, growth_rate_prior);
real growth_amplitude = prior_lp(growth_amplitude_raw, growth_amplitude_prior);
real growth_phase = prior_lp(growth_phase_raw, growth_phase_prior);
real asymptotic_size = prior_lp(asymptotic_size_raw, asymptotic_size_prior);
real growth_sd = prior_lp(growth_sd_raw, growth_sd_prior);
real size_at_age_offset = prior_lp(size_at_age_offset_raw, size_at_age_offset_prior);
real size_at_age_sd = prior_lp(size_at_age_sd_raw, size_at_age_sd_prior);
real size_at_age_year_sd = prior_lp(size_at_age_year_sd_raw, size_at_age_year_sd_prior);
real mortality_base = prior_lp(mortality_base_raw, mortality_base_prior);
real mortality_size = prior_lp(mortality_size_raw, mortality_size_prior);
real winter_density = prior_lp(winter_density_raw, winter_density_prior);
real winter_size = prior_lp(winter_size_raw, winter_size_prior);
real winter_sd = prior_lp(winter_sd_raw, winter_sd_prior);
real adult_size_logmean = prior_lp(adult_size_logmean_raw, adult_size_logmean_prior);
real adult_size_logsd = prior_lp(adult_size_logsd_raw, adult_size_logsd_prior);
real recruit_size_mean = prior_lp(recruit_size_mean_raw, recruit_size_mean_prior);
real recruit_size_sd = prior_lp(recruit_size_sd_raw, recruit_size_sd_prior);
real recruits_logsd = prior_lp(recruits_logsd_raw, recruits_logsd_prior);
real recruits_slope = prior_lp(recruits_slope_raw, recruits_slope_prior);
real overdispersion = prior_lp(overdispersion_raw, overdispersion_prior);
real size_overdispersion = prior_lp(size_overdispersion_raw, size_overdispersion_prior);
vector[n_gears] hazard_max
    = prior_lp(bent_hazards_lp(hazard_max_raw, hazard_weight, hazard_knee), hazard_max_prior);
vector[n_gears] clumping = prior_lp(clumping_raw, clumping_prior);
vector[n_logistic] selectivity_slope = prior_lp(selectivity_slope_raw, selectivity_slope_prior);
vector[n_logistic] selectivity_midpoint
    = prior_lp(selectivity_midpoint_raw, selectivity_midpoint_prior);
vector[n_bell] selectivity_peak = prior_lp(selectivity_peak_raw, selectivity_peak_prior);
vector[n_bell] selectivity_width = prior_lp(selectivity_width_raw, selectivity_width_prior);
vector[n_mark_sites] site_catchability = prior_lp(site_catchability_raw, site_catchability_prior);
real catchability_sd = prior_lp(catchability_sd_raw, catchability_sd_prior);
vector[2] catchability_season = prior_lp(catchability_season_raw, catchability_season_prior);
vector[5] site_sd
    = append_row(prior_lp(site_sd_raw, site_sd_prior), rep_vector(0, 5 - 5 * sites_vary));
real regional_sd = sum(prior_lp(regional_sd_raw, regional_sd_prior));
