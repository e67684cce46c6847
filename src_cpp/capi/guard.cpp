// The shared checks of the C interface, and its functions for errors, versions and options.
#include "capi/guard.hpp"

#include <cstdio>
#include <cstring>

#include "simd/kernels.hpp"

namespace conftube::capi {
namespace {

// These have a fixed size, so that reporting a failed allocation needs no allocation. A longer
// message would be cut short.
thread_local char last_error[512];
thread_local char last_warning[256];

constexpr conftube_options kDefaultOptions{.size = sizeof(conftube_options),
                                           .level = 0.95,
                                           .tolerance = 1e-3,
                                           .seed = 0,
                                           .threads = 0,
                                           .side = CONFTUBE_BOTH,
                                           .shape = CONFTUBE_HYPERBOLIC,
                                           .method = CONFTUBE_AUTO,
                                           .future = 0,
                                           .progress = nullptr,
                                           .context = nullptr};

// The first version of the options ended with `context`. Programs built against it must go on
// working, so this stays as it is when fields are added.
constexpr std::size_t kFirstOptionsSize = offsetof(conftube_options, context) + sizeof(void*);

// These limits are far beyond any real problem. They catch a size that was never set, and they keep
// products of sizes from overflowing.
constexpr Count kMostItems = Count{1} << 40;
constexpr Count kMostMatrixRows = (Count{1} << 31) - 1;
constexpr Count kMostMatrixColumns = 1000000;

// A column counts as dependent if the ones before it leave less than this share of its length. That
// is a few thousand roundings, so a result that divides by it would have few correct digits.
constexpr double kLeastIndependentShare = 1e-12;

int record_failure(int status, const char* message) {
  std::snprintf(last_error, sizeof last_error, "%s", message);
  return status;
}

void require_options_size(std::size_t size) {
  require(size >= kFirstOptionsSize && size <= kLargestStructSize, "options.size is ", size,
          "; fill the options with conftube_options_init first.");
}

}  // namespace

int status_of_exception() noexcept {
  try {
    throw;
  } catch (const InputError& error) {
    return record_failure(CONFTUBE_BAD_INPUT, error.what());
  } catch (const std::bad_alloc&) {
    return record_failure(CONFTUBE_NO_MEMORY, "There is not enough memory.");
  } catch (const Interrupted&) {
    return record_failure(CONFTUBE_INTERRUPTED,
                          "One of the caller's functions interrupted the work.");
  } catch (const TooIntricate&) {
    return record_failure(
        CONFTUBE_BAD_INPUT,
        "The rows are too intricate to search: they jump where no break is given, or "
        "turn without end.");
  } catch (const std::exception& error) {
    return record_failure(CONFTUBE_FAILED, error.what());
  } catch (...) {
    return record_failure(CONFTUBE_FAILED, "An unknown failure.");
  }
}

void require_count(Count count) {
  require(count >= 0 && count <= kMostItems, "count must be between 0 and 2^40; got ", count, ".");
}

conftube_options read_options(const conftube_options* options) {
  conftube_options settings = kDefaultOptions;
  if (!options) return settings;
  require_options_size(options->size);
  // The caller's struct may be of an older or a newer version. Fields that it lacks keep their
  // defaults, and fields that this version lacks are ignored.
  std::memcpy(&settings, options, std::min(options->size, sizeof settings));
  require(settings.side >= CONFTUBE_BOTH && settings.side <= CONFTUBE_UPPER,
          "options.side is unknown.");
  require(settings.shape == CONFTUBE_HYPERBOLIC || settings.shape == CONFTUBE_CONSTANT_WIDTH,
          "options.shape is unknown.");
  require(settings.method >= CONFTUBE_AUTO && settings.method <= CONFTUBE_SIMULATE,
          "options.method is unknown.");
  require(settings.future >= 0, "options.future must not be negative.");
  return settings;
}

Run make_run(const conftube_options& options) {
  if (!options.progress) return Run(options.threads);
  return Run(options.threads, [options](double share_done) {
    if (options.progress(share_done, options.context) != 0) throw Interrupted{};
  });
}

Question make_question(int responses, double df, const conftube_options& options) {
  Question question;
  question.responses = responses;
  question.df = df;
  question.level = options.level;
  // The two enumerations list the methods in the same order.
  question.method = static_cast<Method>(options.method);
  question.tolerance = options.tolerance;
  question.seed = options.seed;
  return question;
}

conftube_constant publish_constant(const Critical& critical, const conftube_options& options) {
  last_warning[0] = '\0';
  if (critical.conservative) {
    std::snprintf(last_warning, sizeof last_warning,
                  "The constant is conservative: the search could not be vouched for.");
  } else if (!critical.converged) {
    std::snprintf(last_warning, sizeof last_warning,
                  "The limit on work came before the tolerance %g: the standard error is %.2g.",
                  options.tolerance, critical.error);
  }
  return {.value = critical.value,
          .standard_error = critical.error,
          .level = critical.level,
          .level_standard_error = critical.level_error,
          .draws = critical.draws};
}

View view(const conftube_matrix* matrix, const char* name, Index rows, Index columns) {
  non_null(matrix, name);
  require(matrix->layout == CONFTUBE_ROW_MAJOR || matrix->layout == CONFTUBE_COLUMN_MAJOR, name,
          " must state its layout as CONFTUBE_ROW_MAJOR or CONFTUBE_COLUMN_MAJOR.");
  const bool rows_in_range = matrix->rows >= 0 && matrix->rows <= kMostMatrixRows;
  const bool columns_in_range = matrix->columns >= 1 && matrix->columns <= kMostMatrixColumns;
  require(rows_in_range && columns_in_range, name, " has a bad size: ", matrix->rows, " by ",
          matrix->columns, ".");
  require(rows <= kAnySize || matrix->rows == rows, name, " must have ", rows, " rows; it has ",
          matrix->rows, ".");
  require(columns <= kAnySize || matrix->columns == columns, name, " must have ", columns,
          " columns; it has ", matrix->columns, ".");
  require(matrix->data || matrix->rows == 0, "The data of ", name, " is a null pointer.");

  const bool row_major = matrix->layout == CONFTUBE_ROW_MAJOR;
  const Index to_next_column = row_major ? 1 : matrix->rows;
  const Index to_next_row = row_major ? matrix->columns : 1;
  return {matrix->data, matrix->rows, matrix->columns, {to_next_column, to_next_row}};
}

Matrix finite_copy(const conftube_matrix* matrix, const char* name, Index rows, Index columns) {
  Matrix copy = view(matrix, name, rows, columns);
  require(copy.allFinite(), name, " holds a NaN or an infinite value.");
  return copy;
}

bool has_full_rank(const Matrix& matrix, const Matrix& factor) {
  // Entry j of the factor's diagonal is the length of what the earlier columns leave of column j.
  return (factor.diagonal().transpose().array() >
          kLeastIndependentShare * matrix.colwise().norm().array())
      .all();
}

Matrix inverse_of_upper(const Matrix& upper) {
  return solve_upper(upper, Matrix::Identity(upper.rows(), upper.rows()));
}

}  // namespace conftube::capi

using namespace conftube;
using namespace conftube::capi;

const char* conftube_last_error(void) { return last_error; }

const char* conftube_last_warning(void) { return last_warning; }

const char* conftube_version(void) { return CONFTUBE_VERSION; }

const char* conftube_instruction_set(void) {
  // Choosing the kernels throws if CONFTUBE_SIMD names a set that cannot be used.
  const char* name = "";
  guarded([&] { name = kernels().name; });
  return name;
}

int conftube_options_init(conftube_options* options, size_t size) {
  return guarded([&] {
    non_null(options, "options");
    require_options_size(size);
    std::memset(options, 0, size);
    std::memcpy(options, &kDefaultOptions, std::min(size, sizeof kDefaultOptions));
    options->size = size;
  });
}
