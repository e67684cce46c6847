#include "capi/guard.hpp"

#include <cstdio>
#include <cstring>

#include "simd/kernels.hpp"

namespace conftube::capi {
namespace {

thread_local char message[512];  // fixed, so that reporting a failed allocation needs none

thread_local char warning[256];

constexpr conftube_options kDefaults{
    sizeof(conftube_options), 0.95,          1e-3, 0,       0,      CONFTUBE_BOTH,
    CONFTUBE_HYPERBOLIC,      CONFTUBE_AUTO, 0,    nullptr, nullptr};

int report(int status, const char* text) {
  std::snprintf(message, sizeof message, "%s", text);
  return status;
}

void require_known_size(std::size_t size) {
  require(size >= offsetof(conftube_options, context) + sizeof(void*) && size <= 4096,
          "options.size is ", size, "; fill the options with conftube_options_init first.");
}

}  // namespace

int status_of_exception() noexcept {
  try {
    throw;
  } catch (const InputError& error) {
    return report(CONFTUBE_BAD_INPUT, error.what());
  } catch (const std::bad_alloc&) {
    return report(CONFTUBE_NO_MEMORY, "There is not enough memory.");
  } catch (const Interrupted&) {
    return report(CONFTUBE_INTERRUPTED, "One of the caller's functions interrupted the work.");
  } catch (const TooIntricate&) {
    return report(CONFTUBE_BAD_INPUT,
                  "The rows are too intricate to search: they jump where no break is given, or "
                  "turn without end.");
  } catch (const std::exception& error) {
    return report(CONFTUBE_FAILED, error.what());
  } catch (...) {
    return report(CONFTUBE_FAILED, "An unknown failure.");
  }
}

conftube_constant as_constant(const Critical& found, const conftube_options& options) {
  warning[0] = 0;
  if (found.conservative)
    std::snprintf(warning, sizeof warning,
                  "The constant is conservative: the search could not be vouched for.");
  else if (!found.converged)
    std::snprintf(warning, sizeof warning,
                  "The limit on work came before the tolerance %g: the standard error is %.2g.",
                  options.tolerance, found.error);
  return {found.value, found.error, found.level, found.level_error, found.draws};
}

void require_count(Count count) {
  require(count >= 0 && count <= Count{1} << 40, "count must be between 0 and 2^40; got ", count,
          ".");
}

conftube_options read_options(const conftube_options* given) {
  conftube_options options = kDefaults;
  if (!given) return options;
  require_known_size(given->size);
  std::memcpy(&options, given, std::min(given->size, sizeof options));
  require(options.side >= CONFTUBE_BOTH && options.side <= CONFTUBE_UPPER,
          "options.side is unknown.");
  require(options.shape == CONFTUBE_HYPERBOLIC || options.shape == CONFTUBE_CONSTANT_WIDTH,
          "options.shape is unknown.");
  require(options.method >= CONFTUBE_AUTO && options.method <= CONFTUBE_SIMULATE,
          "options.method is unknown.");
  require(options.future >= 0, "options.future must not be negative.");
  return options;
}

Run make_run(const conftube_options& options) {
  if (!options.progress) return Run(options.threads);
  return Run(options.threads, [options](double done) {
    if (options.progress(done, options.context) != 0) throw Interrupted{};
  });
}

View view(const conftube_matrix* pointer, const char* name, Index rows, Index columns) {
  const conftube_matrix& m = present(pointer, name);
  require(m.layout == CONFTUBE_ROW_MAJOR || m.layout == CONFTUBE_COLUMN_MAJOR, name,
          " must state its layout as CONFTUBE_ROW_MAJOR or CONFTUBE_COLUMN_MAJOR.");
  require(m.rows >= 0 && m.columns >= 1 && m.columns <= 1000000 && m.rows < Count{1} << 31, name,
          " has a bad size: ", m.rows, " by ", m.columns, ".");
  require(rows < 0 || m.rows == rows, name, " must have ", rows, " rows; it has ", m.rows, ".");
  require(columns < 0 || m.columns == columns, name, " must have ", columns, " columns; it has ",
          m.columns, ".");
  require(m.data || m.rows == 0, "The data of ", name, " is a null pointer.");
  const bool by_row = m.layout == CONFTUBE_ROW_MAJOR;
  return {m.data, m.rows, m.columns, {by_row ? 1 : m.rows, by_row ? m.columns : 1}};
}

Matrix finite(const conftube_matrix* pointer, const char* name, Index rows, Index columns) {
  Matrix copy = view(pointer, name, rows, columns);
  require(copy.allFinite(), name, " holds a NaN or an infinite value.");
  return copy;
}

}  // namespace conftube::capi

using namespace conftube;
using namespace conftube::capi;

const char* conftube_last_error(void) { return message; }

const char* conftube_last_warning(void) { return warning; }

const char* conftube_version(void) { return CONFTUBE_VERSION; }

const char* conftube_instruction_set(void) {
  const char* name = "";
  guarded([&] { name = kernels().name; });
  return name;
}

int conftube_options_init(conftube_options* options, size_t size) {
  return guarded([&] {
    present(options, "options");
    require_known_size(size);
    std::memset(options, 0, size);
    std::memcpy(options, &kDefaults, std::min(size, sizeof kDefaults));
    options->size = size;
  });
}
