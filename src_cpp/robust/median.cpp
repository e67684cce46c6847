#include "robust/median.hpp"

#include <algorithm>
#include <cstring>
#include <vector>

namespace conftube {
namespace {

constexpr Count kBlock = 4096;

// Of `total` values, when `below` of them are smaller than all of these.
double middle_of(double* begin, double* end, Index below, Index total) {
  double* middle = begin + (total / 2 - below);
  std::nth_element(begin, middle, end);
  return total % 2 ? *middle : (*middle + *std::max_element(begin, middle)) / 2;
}

// Among many values, a sample brackets the middle ones, and one pass keeps the few that lie between
// (Floyd and Rivest 1975). They go to the front of `kept`, and `below` grows by those dropped from
// the low side. Returns how many were kept, or all if the bracket missed.
Index narrow(const double* values, Index n, Index total, Index& below, double* kept, Run& run) {
  const Index step = static_cast<Index>(std::cbrt(n)) | 1, size = n / step;
  const Index middle = total / 2 - below, reach = static_cast<Index>(2 * std::sqrt(size));
  const Index from = std::max<Index>(middle / step - reach, 0);
  const Index to = std::min(middle / step + reach, size - 1);
  for (Index i = 0; i < size; ++i) kept[i] = values[step * i];
  std::nth_element(kept, kept + from, kept + size);
  const double low = kept[from];
  std::nth_element(kept + from, kept + to, kept + size);
  const double high = kept[to];

  std::vector<std::pair<Index, Index>> counts((n + kBlock - 1) / kBlock);
  run.each(n, kBlock, [&](Count first, Count last, int) {
    Index smaller = 0, between = 0;
    for (Index i = first; i < last; ++i) {
      const double value = kept[first + between] = values[i];
      smaller += value < low, between += (value >= low) & (value <= high);
    }
    counts[first / kBlock] = {smaller, between};
  });
  Index smaller = 0, count = 0;
  for (std::size_t block = 0; block < counts.size(); ++block) {
    std::memmove(kept + count, kept + block * kBlock, counts[block].second * sizeof(double));
    smaller += counts[block].first, count += counts[block].second;
  }
  if (smaller < middle && middle < smaller + count) return below += smaller, count;
  std::copy_n(values, n, kept);
  return n;
}

}  // namespace

double median(const Eigen::Ref<const Vector>& values, Run& run) {
  const Index total = values.size();
  Index count = total, below = 0;
  Vector kept;
  for (Index before = 2 * total; count > 1000 && 2 * count <= before;) {
    Vector fewer(before = count);
    count =
        narrow(kept.size() ? kept.data() : values.data(), count, total, below, fewer.data(), run);
    kept.swap(fewer);
  }
  if (!kept.size()) kept = values;
  return middle_of(kept.data(), kept.data() + count, below, total);
}

}  // namespace conftube
