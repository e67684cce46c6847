// The exact median of many values, faster than std::nth_element and on several threads.
//
// The method is that of Floyd and Rivest (1975). Two order statistics of a sample give a bracket
// that almost surely holds the median. One pass then counts the values below the bracket, and keeps
// the few inside it, which are called the candidates. That is repeated on the candidates until they
// are few, and std::nth_element finishes. A bracket that misses costs time, but not correctness.
#include "robust/median.hpp"

#include <algorithm>
#include <cstring>
#include <vector>

namespace conftube {
namespace {

// The values that a thread filters at a time: 32 kB, which fits the first-level cache.
constexpr Count kBlockSize = 4096;

// With this few candidates, the bracket would hold so many of them that a round would save little.
constexpr Index kFewCandidates = 1000;

// The median's rank in a sample of m has a standard deviation of at most sqrt(m) / 2. The bracket
// reaches this many times sqrt(m) to each side, which is four standard deviations, so for values in
// random order it misses less than once in 10,000 times.
constexpr double kBracketReach = 2;

struct Bracket {
  double low;
  double high;
};

// How many values lie below a bracket, and how many within it.
struct Tally {
  Index below = 0;
  Index within = 0;
};

// A bracket for the value of the given rank, from an evenly spaced sample of about n^(2/3) values.
// `sample` is working memory.
Bracket bracket_rank(const double* values, Index n, Index rank, double* sample) {
  // An odd spacing keeps the sample from seeing only one side of data that alternate.
  const Index spacing = static_cast<Index>(std::cbrt(n)) | 1;
  const Index sample_size = n / spacing;
  for (Index i = 0; i < sample_size; ++i) sample[i] = values[spacing * i];

  const Index reach = static_cast<Index>(kBracketReach * std::sqrt(sample_size));
  const Index low_rank = std::max<Index>(rank / spacing - reach, 0);
  const Index high_rank = std::min(rank / spacing + reach, sample_size - 1);
  std::nth_element(sample, sample + low_rank, sample + sample_size);
  const double low = sample[low_rank];
  std::nth_element(sample + low_rank, sample + high_rank, sample + sample_size);
  return {low, sample[high_rank]};
}

// Copies the values within the bracket to the front of `kept`, which has room for all n. The loop
// has no branch, since a test against the median cannot be predicted: every value is written, and
// one that is not within the bracket is overwritten by the next.
Tally filter_block(const double* values, Index n, Bracket bracket, double* kept) {
  Tally tally;
  for (Index i = 0; i < n; ++i) {
    const double value = values[i];
    kept[tally.within] = value;
    const bool is_within = (value >= bracket.low) & (value <= bracket.high);
    tally.below += static_cast<Index>(value < bracket.low);
    tally.within += static_cast<Index>(is_within);
  }
  return tally;
}

// The same on several threads. Each block is filtered into its own part of `kept`, and then the
// gaps between the parts are closed.
Tally filter(const double* values, Index n, Bracket bracket, double* kept, Run& run) {
  std::vector<Tally> block_tallies((n + kBlockSize - 1) / kBlockSize);
  run.parallel_for(n, kBlockSize, [&](Count first, Count last, int) {
    block_tallies[first / kBlockSize] =
        filter_block(values + first, last - first, bracket, kept + first);
  });
  Tally total;
  for (std::size_t block = 0; block < block_tallies.size(); ++block) {
    const Tally& tally = block_tallies[block];
    std::memmove(kept + total.within, kept + block * kBlockSize, tally.within * sizeof(double));
    total.below += tally.below;
    total.within += tally.within;
  }
  return total;
}

// One round. It puts some of the n values at the front of `kept`, among them those of the ranks
// `rank` and `rank - 1`, which are the middle two. If the bracket misses either, it keeps them all.
Tally narrow(const double* values, Index n, Index rank, double* kept, Run& run) {
  const Bracket bracket = bracket_rank(values, n, rank, kept);
  const Tally tally = filter(values, n, bracket, kept, run);
  if (tally.below < rank && rank < tally.below + tally.within) return tally;
  std::copy_n(values, n, kept);
  return {.below = 0, .within = n};
}

}  // namespace

double median(const Eigen::Ref<const Vector>& values, Run& run) {
  // The candidates are the first `count` entries. Before any round they are `values` itself.
  Vector candidates;
  Index count = values.size();
  Index rank = values.size() / 2;  // of the upper middle value among the candidates, from 0
  while (count > kFewCandidates) {
    const double* source = candidates.size() > 0 ? candidates.data() : values.data();
    Vector kept(count);
    const Tally tally = narrow(source, count, rank, kept.data(), run);
    const bool halved = 2 * tally.within <= count;
    candidates.swap(kept);
    count = tally.within;
    rank -= tally.below;
    // After a miss, or with many ties at the median, another round would do no better.
    if (!halved) break;
  }
  if (candidates.size() == 0) candidates = values;

  double* const begin = candidates.data();
  double* const upper_middle = begin + rank;
  std::nth_element(begin, upper_middle, begin + count);
  if (values.size() % 2 == 1) return *upper_middle;
  const double lower_middle = *std::max_element(begin, upper_middle);
  return (*upper_middle + lower_middle) / 2;
}

}  // namespace conftube
