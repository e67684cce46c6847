// What the core does when an integral or a search does not converge. No argument of the C interface
// is known to make one fail, so this calls the core itself with hopeless functions.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string_view>

#include "critical/from_tail.hpp"
#include "quadrature/integrate.hpp"
#include "quadrature/root.hpp"
#include "support/not_converged.hpp"

namespace conftube {
namespace {

// Ends the test, naming the line, unless the condition holds.
void check(bool holds, int line = __builtin_LINE()) {
  if (holds) return;
  std::fprintf(stderr, "%s:%d: the check failed\n", __FILE__, line);
  std::exit(1);
}

// Whether the work throws NotConverged, with these words in its message.
bool fails_with(std::string_view words, const std::function<void()>& work) {
  try {
    work();
  } catch (const NotConverged& error) {
    return std::string_view(error.what()).find(words) != std::string_view::npos;
  }
  return false;
}

// This oscillates far too fast for any panel to follow it.
double noise(double x) { return std::sin(1e9 * x); }

double hopeless_integral() { return integrate(noise, {0, 1}, {.relative = 1e-10}); }

void a_hopeless_integral_throws() {
  check(fails_with("after 200 subdivisions", hopeless_integral));
  const auto divergent = [](double x) { return 1 / x; };
  check(fails_with("after 200 subdivisions",
                   [&] { integrate(divergent, {0, 1}, {.relative = 1e-10}); }));
  const auto undefined = [](double x) { return std::sqrt(x - 0.5); };
  check(fails_with("undefined", [&] { integrate(undefined, {0, 1}, {.relative = 1e-10}); }));
}

void harmless_noise_keeps_the_integral() {
  const auto nearly_one = [](double x) { return 1 + 1e-10 * noise(x); };
  check(std::abs(integrate(nearly_one, {0, 1}, {.relative = 1e-14}) - 1) < 1e-10);
  const auto tiny = [](double x) { return 1e-20 * noise(x); };
  check(std::abs(integrate(tiny, {0, 1}, {.relative = 1e-10, .scale = 1})) < 1e-20);
}

void a_search_that_meets_a_nan_throws() {
  const auto undefined_near_root = [](double x) { return std::abs(x - 3) < 0.01 ? NAN : x - 3; };
  for (const double guess : {1.0, 3.0, 9.0}) {
    check(fails_with("could not be computed", [&] { positive_root(undefined_near_root, guess); }));
  }
  check(fails_with("cannot start", [] { positive_root([](double x) { return x - 3; }, NAN); }));
}

// Interpolation gains little at a triple root, and the solver's evaluations run out 4e-6 from it.
void a_search_that_outlasts_the_solver_is_finished() {
  constexpr double kRoot = 1e200;
  const auto cube = [](double x) { return std::pow(std::log(x / kRoot), 3); };
  check(std::abs(positive_root(cube, 1) / kRoot - 1) < 1e-8);
}

void a_failure_leaves_a_parallel_loop() {
  Run run(4);
  const auto body = [](Count, Count, int) { hopeless_integral(); };
  check(fails_with("did not converge", [&] { run.parallel_for(64, 1, body); }));
}

// Answers a question about one normal error, by a route that fails for any c above `reach`.
std::optional<Critical> by_failing_route(double reach, const Question& question) {
  const auto tail = [=](double c) {
    return c > reach ? hopeless_integral() : std::erfc(c / std::sqrt(2));
  };
  Directions directions;
  directions.dimension = 1;
  directions.points = Matrix::Ones(1, 1);
  Run run(1);
  return from_tail({"a failing route", tail}, directions, question, run);
}

void a_failed_route_gives_way_to_simulation_unless_it_must_be_exact() {
  Question question;
  check(!by_failing_route(1, question));
  question.method = Method::kExact;
  check(fails_with("did not converge", [&] { by_failing_route(1, question); }));
}

void a_failed_p_value_is_a_labelled_bound() {
  Question question;
  question.observed = {1, 6};
  const Critical answer = by_failing_route(5, question).value();
  check(answer.tails[0].error == 0);
  check(std::isnan(answer.tails[1].error));
  check(std::abs(answer.tails[1].value / std::erfc(6 / std::sqrt(2)) - 1) < 1e-10);
}

}  // namespace
}  // namespace conftube

int main() {
  using namespace conftube;
  a_hopeless_integral_throws();
  harmless_noise_keeps_the_integral();
  a_search_that_meets_a_nan_throws();
  a_search_that_outlasts_the_solver_is_finished();
  a_failure_leaves_a_parallel_loop();
  a_failed_route_gives_way_to_simulation_unless_it_must_be_exact();
  a_failed_p_value_is_a_labelled_bound();
}
