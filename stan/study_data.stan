// The study, as src/ipm2/model/stan_data.py writes it.
//
// An occasion is one period of one year in which traps were pulled at one site. A cell is one size
// bin on one occasion. Indices into a matrix count down its columns.

// Switches
int<lower=0, upper=1> prior_only;
int<lower=0, upper=1> binomial_counts;
int<lower=1, upper=4> winter_form;  // see functions/survival.stan
int<lower=0, upper=1> capped_winters;
int<lower=1, upper=2> winter_size_power;
// Whether the prior that is given for each of these is that of its stand-in, which has no scale
int<lower=0, upper=1> winter_density_is_relative;    // winter_mortality
int<lower=0, upper=1> recruits_logmean_is_relative;  // log_recruits_per_adult
real<lower=0> reference_size;                        // that winter_mortality is for

// Mesh and clock
int<lower=2> n_bins;
vector[n_bins + 1] edges;
int<lower=1> n_years;
int<lower=1> n_periods;
vector[n_periods + 1] time;  // the start of each period, then of the next season
real<lower=0> fortnights;    // in one period
int<lower=1, upper=n_periods> recruitment_period;
vector[n_years] recruitment_index;  // centred; zero where the study has none
int<lower=1> n_nodes;
matrix[n_bins, n_nodes] quadrature_node;
vector[n_nodes] quadrature_weight;

// Sites, in the order of their first years. Site-years run through each year's sites in turn.
int<lower=1> n_sites;
int<lower=0, upper=1> sites_vary;    // 0 for a study of one site, which is then the typical one
vector[n_sites] log_area;            // over a typical site's; zero where it is not known
array[n_years] int sites_started;
int<lower=1> n_site_years;
array[n_site_years] int site_year_site;
array[n_site_years] int site_year_year;
matrix[n_sites, n_site_years] in_site;
matrix[n_years, n_site_years] in_year;

// The part of each growth kernel that is not zero: see `growth_masses` and `grow`
int<lower=2> n_band_edges;
vector[n_band_edges] band_edge;
array[n_band_edges] int band_source;
array[n_bins * n_periods] int band_first;
array[n_bins * n_periods] int band_last;
array[n_periods] int<lower=1, upper=n_bins> band_width;
array[n_periods, n_bins * max(band_width)] int band_index;
array[n_periods, n_bins * max(band_width)] int band_from;
array[n_periods, n_sites > 1 ? n_bins * n_bins : 1] int kernel_index;

// Gears. Those in neither list catch all sizes alike.
int<lower=1> n_gears;
int<lower=0> n_logistic;
array[n_logistic] int logistic_gear;
int<lower=0> n_bell;
array[n_bell] int bell_gear;

// D1: removal trapping
int<lower=1> n_occasions;
array[n_years, n_periods] int first_occasion;
array[n_years, n_periods] int last_occasion;  // before the first where no trap was pulled
array[n_occasions] int occasion_site;
matrix[n_gears, n_occasions] effort;     // trap-days
matrix[n_bins, n_occasions] removed;
matrix[n_bins, n_gears] caught_by_gear;
int<lower=0> n_cells;                    // those with a catch
array[n_cells] int cell;

// D1, clumped form: sets alike in occasion, gear and soak make a group
int<lower=0> n_groups;
array[n_groups] int group_gear;
array[n_groups] int group_effort;        // index into `effort`
vector[n_groups] group_soak;
vector[n_groups] group_traps;            // like traps whose catch was counted together
vector[n_groups] group_sets;
vector[n_groups] group_caught;
int<lower=0> n_unmeasured;               // groups with animals of unknown size
array[n_unmeasured] int unmeasured_group;
vector[n_unmeasured] unmeasured_count;

// D1, clumped form: a sample is the measured catch of one gear on one occasion, and a class is one
// of its bins. Both lists leave out those with fewer than two animals.
int<lower=0, upper=1> size_mix_varies;
int<lower=0> n_samples;
vector[n_samples] sample_count;
int<lower=0> n_classes;
array[n_classes] int class_cell;
array[n_classes] int class_hazard;       // index into the bins × gears hazards
array[n_classes] int class_effort;       // index into `effort`
vector[n_classes] class_count;

// D1: animals that were not the first of their set (clumped), or of their set and bin (binomial)
int<lower=0> n_repeats;
array[n_repeats] int repeat_gear;
array[n_repeats] int repeat_cell;
array[n_repeats] int repeat_hazard;      // index into the bins × gears hazards
vector[n_repeats] repeat_soak;
vector[n_repeats] repeat_rank;
vector[n_repeats] repeat_count;

// D1, binomial form: see `binomial_catch_log_lik`, and `rising_log` for the cell ranks
int<lower=0> n_catch_factors;
array[n_catch_factors] int catch_factor_cell;
vector[n_catch_factors] catch_factor_rank;
int<lower=0> n_catch_crowded;
array[n_catch_crowded] int catch_crowded;
vector[n_catch_crowded] catch_unlisted;
int<lower=0> n_cell_ranks;
vector[n_cell_ranks] cells_reaching_rank;

// D2: size at age, sorted by year
int<lower=0> n_aged;
vector[n_aged] age;
vector[n_aged] size_at_age;
int<lower=0> n_age_years;
array[n_age_years] int last_aged_of_year;

// D3: mark-recapture. A visit is a trapped period, after the first, at one site.
int<lower=0> n_mark_sites;
int<lower=0> n_visits;
array[n_visits] int visit_marks;         // the mark-recapture site
array[n_visits] int visit_site;          // the trapped site that it is in, or else n_sites + 1
array[n_visits] int visit_period;
array[n_visits] int release_period;      // that of the visit before
matrix[n_bins, n_visits] released;       // newly marked then
matrix[n_gears, n_visits] visit_effort;
matrix[n_bins, n_visits] recaptured;
int<lower=0> n_recapture_cells;
array[n_recapture_cells] int recapture_cell;
int<lower=0> n_recapture_factors;
array[n_recapture_factors] int recapture_factor_cell;
vector[n_recapture_factors] recapture_factor_rank;
int<lower=0> n_recapture_crowded;
array[n_recapture_crowded] int recapture_crowded;
vector[n_recapture_crowded] recapture_unlisted;

// Catchability. Each occasion has a period effect, and so has each visit that is not one of them.
matrix[n_periods, 2] season_basis;
array[n_occasions] int occasion_period;
int<lower=0> n_effects;
array[n_visits] int visit_effect;
int<lower=0, upper=1> effects_follow_catch;  // see `log_usual_catch`
vector[n_effects] effect_guess;          // see functions/pooling.stan
vector[n_effects] effect_guess_sd;

// See functions/scale.stan and pooling.stan. The cohorts are each site-year's recruits, and then
// each site's first adults.
vector[n_gears] hazard_weight;
real hazard_knee;
matrix[n_site_years + n_sites, n_occasions] exposure;
real<lower=0, upper=1> adults_follow_scale;
matrix[n_sites, n_gears] busiest_effort;  // next to nothing where the catch sets no wall
vector[n_site_years] recruits_guess;
vector[n_site_years] recruits_guess_sd;
array[4] vector[n_sites] site_guess;      // see submodels/sites.stan
array[4] vector[n_sites] site_guess_sd;
vector[n_site_years - n_sites] winter_guess;
vector[n_site_years - n_sites] winter_guess_sd;
