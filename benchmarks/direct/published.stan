// The published model, non-centred, with alcmodel's priors. Cells run by sex, year and age.
data {
  int years; int ages; int terms; int surveys;
  matrix[years * ages, terms] basis;
  vector[terms] unpenalised; vector[terms] by_year; vector[terms] by_age;
  vector[2 * years * ages] adults;
  vector[2 * years * ages] shape_mean; vector[2 * years * ages] shape_sd;
  array[2 * years * ages] int sex_age; array[2 * years * ages] int year;
  matrix[years, 2 * years * ages] in_year;
  vector[years] litres; vector[years] litres_se;
  int shares; array[shares] int share_cell; vector[shares] share; vector[shares] share_se;
  int groups; array[groups] int group_cell; array[groups] int group_survey;
  int bounds; array[bounds] int group; vector[bounds] bound;
  int intervals; array[intervals] int low; array[intervals] int high; vector[intervals] weight;
  vector[11] log_quantile;
}
transformed data {
  int cells = 2 * years * ages;
  vector[years] everyone = in_year * adults;
}
parameters {
  // Prevalence of men and of women, then their intake.
  vector<lower=0>[4] year_scale;
  vector<lower=0>[4] age_scale;
  matrix[terms, 4] z;
  vector<lower=0>[cells] gamma_shape;
  vector<lower=0>[surveys] coverage;
  vector[2 * ages] deviation;
}
transformed parameters {
  vector[cells] prevalence;
  vector[cells] mean_intake;
  {
    matrix[terms, 4] coefficients;
    vector[2 * cells] surfaces;
    for (k in 1:4)
      coefficients[, k] = z[, k]
        .* inv_sqrt(unpenalised + by_year / square(year_scale[k]) + by_age / square(age_scale[k]));
    surfaces = to_vector(basis * coefficients);
    prevalence = inv_logit(head(surfaces, cells));
    mean_intake = 20 * exp(tail(surfaces, cells));
  }
}
model {
  vector[cells] volume = adults .* prevalence .* mean_intake;
  vector[years] total = in_year * volume;
  vector[cells] uncentred = exp(0.025 * deviation)[sex_age];
  vector[cells] relative = uncentred .* (total ./ (in_year * (volume .* uncentred)))[year];
  vector[groups] shape = gamma_shape[group_cell];
  vector[groups] rate = shape ./ (coverage[group_survey] .* (relative .* mean_intake)[group_cell]);
  vector[cells] log_shape = log(gamma_shape);
  vector[cells] excess = rep_vector(log_quantile[11], cells);
  vector[2 + bounds] cumulative;

  year_scale ~ lognormal(log(0.1), 1);
  age_scale ~ lognormal(log(0.1), 1);
  to_vector(z) ~ std_normal();
  gamma_shape ~ normal(shape_mean, shape_sd);
  coverage ~ lognormal(log(0.5), 1);
  deviation ~ std_normal();

  share ~ normal(prevalence[share_cell], share_se);
  0.8 * litres ~ normal(total ./ everyone * 365 / 789, litres_se);
  cumulative[1:2] = [0, 1]';
  cumulative[3:] = gamma_p(shape[group], rate[group] .* bound);
  target += dot_product(weight, log(cumulative[high] - cumulative[low]));

  for (power in 1:10) excess = excess .* log_shape + log_quantile[11 - power];
  excess += log(mean_intake / 150);
  for (c in 1:cells) target += -0.5 * square(fmax(excess[c], 0));
}
