// The projected normal as its paper states it, with a latent length for each row.
data {
  int<lower=1> N;
  int<lower=2> K;
  array[N] vector[K] u;
}
parameters {
  vector[K] mu;
  vector[K - 1] gamma;
  cov_matrix[K - 1] Sigma_star;
  vector<lower=0>[N] r;
}
model {
  matrix[K, K] Sigma = append_row(append_col(Sigma_star + gamma * gamma', gamma),
                                  append_col(gamma', 1));
  array[N] vector[K] x;
  for (n in 1 : N) {
    x[n] = r[n] * u[n];
  }
  x ~ multi_normal(mu, Sigma);
  target += (K - 1) * sum(log(r));
  mu ~ normal(0, 10);
  gamma ~ normal(0, 10);
  Sigma_star ~ inv_wishart(K + 1, identity_matrix(K - 1));
}
