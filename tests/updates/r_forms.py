"""The normal model's samplers as R scripts. Each leaves its draws in `draws`."""

from tests.updates.normal_model import Y

START = f"""y <- c({", ".join(map(str, Y))}); N <- length(y)
draw_mu <- function(tau) {{ v <- 1 / (0.01 + N * tau); rnorm(1, v * tau * sum(y), sqrt(v)) }}
draw_tau <- function(mu) rgamma(1, 2 + N / 2, 3 + sum((y - mu)^2) / 2)
log_post <- function(mu, tau) {{
  if (tau <= 0) return(-Inf)
  (1 + N / 2) * log(tau) - tau * (3 + sum((y - mu)^2) / 2) - mu^2 / 200
}}
"""

GIBBS = {
    "state_in_the_trace": """
        draws <- matrix(1, 400, 2, dimnames = list(NULL, c("mu", "tau")))
        for (t in 2:400) {
          draws[t, ] <- draws[t - 1, ]
          draws[t, "mu"] <- draw_mu(draws[t, "tau"])
          draws[t, "tau"] <- draw_tau(draws[t, "mu"])
        }""",
    "a_function_for_the_sweep": """
        sweep <- function(state, verbose = FALSE) {
          state$mu <- draw_mu(state$tau)
          state$tau <- draw_tau(state$mu)
          return(state)
        }
        gibbs <- function(n, thin, unused) {
          state <- list(mu = 0, tau = 1); out <- NULL
          for (i in 1:n) {
            for (j in 1:thin) state <- sweep(state)
            out <- rbind(out, unlist(state))
          }
          out
        }
        draws <- gibbs(200, 3)""",
    "a_growing_data_frame": """
        draws <- data.frame(mu = 0, tau = 1)
        while (nrow(draws) < 200) {
          m <- draw_mu(draws$tau[nrow(draws)])
          draws <- rbind(draws, data.frame(mu = m, tau = draw_tau(m)))
        }""",
    "a_list_of_states": """
        chain <- vector("list", 300); chain[[1]] <- list(mu = 0, tau = 1)
        for (i in 2:300) {
          m <- draw_mu(chain[[i - 1]]$tau)
          chain[[i]] <- list(mu = m, tau = draw_tau(m))
        }
        draws <- list(mu = sapply(chain, `[[`, "mu"), tau = sapply(chain, `[[`, "tau"))""",
    "chains_side_by_side": """
        sims <- array(1, c(300, 3, 2))
        for (t in 2:300) for (chain in 1:3) {
          sims[t, chain, 1] <- draw_mu(sims[t - 1, chain, 2])
          sims[t, chain, 2] <- draw_tau(sims[t, chain, 1])
        }
        draws <- list(mu = c(sims[, , 1]), tau = c(sims[, , 2]))""",
    "a_loop_over_parameters": """
        theta <- c(mu = 0, tau = 1)
        draws <- matrix(NA, 300, 2, dimnames = list(NULL, names(theta)))
        for (i in 1:300) {
          for (j in seq_along(theta)) {
            theta[j] <- if (j == 1) draw_mu(theta[2]) else draw_tau(theta[1])
          }
          draws[i, ] <- theta
        }""",
    "a_closure": """
        make <- function() {
          m <- 0; s <- 1
          function() { m <<- draw_mu(1 / s^2); s <<- 1 / sqrt(draw_tau(m)); c(m, s) }
        }
        step <- make(); out <- matrix(0, 300, 2); bar <- txtProgressBar(0, 300); i <- 0
        repeat {
          i <- i + 1
          if (i > 300) break
          out[i, ] <- step()
          setTxtProgressBar(bar, i)
        }
        draws <- list(mu = out[, 1], tau = 1 / out[, 2]^2)""",
    "burn_in_and_thinning": """
        draws <- list(mu = c(), tau = c()); p <- 1
        for (i in -199:3000) {
          m <- draw_mu(p); p <- draw_tau(m)
          if (i < 1 || i %% 50 != 0) next
          draws$mu <- c(draws$mu, m); draws$tau <- c(draws$tau, p)
        }""",
}

METROPOLIS = {
    "a_step_that_returns_a_list": """
        walk <- function(x, f, sd) {
          proposal <- rnorm(1, x, sd)
          if (log(runif(1)) < f(proposal) - f(x)) list(x = proposal, moved = 1)
          else list(x = x, moved = 0)
        }
        m <- 2; p <- 0.3; moves <- c(0, 0); draws <- data.frame(mu = numeric(300), tau = 0)
        for (i in 1:300) {
          step <- walk(m, function(x) log_post(x, p), 1.5)
          m <- step$x; moves[1] <- moves[1] + step$moved
          step <- walk(p, function(x) log_post(m, x), 0.2)
          p <- step$x; moves[2] <- moves[2] + step$moved
          draws[i, ] <- c(m, p)
        }""",
    "rejection_by_next": """
        mu <- tau <- rep(1, 300)
        for (i in 2:300) {
          mu[i] <- draw_mu(tau[i - 1])
          tau[i] <- tau[i - 1]
          proposal <- runif(1, tau[i] - 0.3, tau[i] + 0.3)
          if (proposal < 0) next
          chance <- min(1, exp(log_post(mu[i], proposal) - log_post(mu[i], tau[i])))
          if (rbinom(1, 1, chance) == 1) tau[i] <- proposal
        }
        draws <- cbind(mu, tau)""",
    "tuning_throughout": """
        m <- 2; p <- 0.3; width <- 1; draws <- NULL
        for (i in 1:400) {
          proposal <- m + width * rnorm(1)
          chance <- min(1, exp(log_post(proposal, p) - log_post(m, p)))
          m <- ifelse(runif(1) < chance, proposal, m)
          width <- width * exp((chance - 0.44) / i^0.6)
          p <- draw_tau(m)
          draws <- rbind(draws, c(mu = m, tau = p))
        }""",
}
