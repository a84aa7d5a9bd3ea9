// The thresholds at which an index changes how it stores its rows. None of them changes a score.
// `./run bench service` measures their effect on adds and searches, and `./run race --growth` that
// of the lists' own.
#pragma once

#include <chrono>
#include <cstddef>

namespace ftq::index {

// A smaller segment is soon merged, and is not worth a mapping of its own.
inline constexpr size_t kLargeSegmentBytes = size_t{256} << 10;
// A merge of up to this many bytes is quick enough to run while other writers wait.
inline constexpr size_t kLargestQuickMerge = size_t{2} << 20;
// Each further clustered segment adds a block to every probe, so each is kept at least this many
// times the size of all the later ones.
inline constexpr size_t kClusteredSizeRatio = 3;
// A flat segment costs a scan next to nothing, so this many of a size gather before they merge.
inline constexpr size_t kFlatSegmentsOfASize = 8;
// A segment is compacted once more than one row in this many has been removed.
inline constexpr size_t kCompactAtOneIn = 4;

// Rows that arrive while a new layout is built are sorted into it beside the other writers, for up
// to kMostCatchUpRounds rounds, until no more than kMostSortedInLock are left.
inline constexpr size_t kMostCatchUpRounds = 4;
inline constexpr size_t kMostSortedInLock = 256;
// Maintenance that has failed is tried again once one row in this many has changed.
inline constexpr size_t kRetryAfterOneIn = 8;

// Freeing a segment of over kFreedQuickly bytes takes milliseconds, which a writer should spend and
// a search should not. The writer waits up to kLongestWaitForReaders to be its last owner.
inline constexpr size_t kFreedQuickly = size_t{1} << 20;
inline constexpr std::chrono::milliseconds kLongestWaitForReaders{20};

// Once a clustered index has grown by one row in so many, it looks for lists to split, measures its
// default probes again, and runs k-means again. It also measures after shrinking by one in so many.
inline constexpr size_t kSplitAfterOneIn = 16;
inline constexpr size_t kMeasureAfterOneIn = 6;
inline constexpr size_t kReclusterAfterOneIn = 2;
inline constexpr size_t kMeasureAfterLosingOneIn = 8;

// Linking rows copies the graph's links, so it waits until it will change a fair share of them, and
// scanning the pending rows slows a search: until they are kFewestLinked, and one for every
// kLinkAtOneIn nodes.
inline constexpr size_t kFewestLinked = 512;
inline constexpr size_t kLinkAtOneIn = 256;
// A graph is consolidated once one row in so many is removed, or its nodes lie in over so many
// segments. It measures its default again then, and once it has grown by one node in so many.
inline constexpr size_t kConsolidateAtOneRemovedIn = 8;
inline constexpr size_t kMostGraphSegments = 64;
inline constexpr size_t kMeasureGraphAfterOneIn = 2;

// An open file is written anew when it would grow past twice what it needs, and this much more.
inline constexpr size_t kFileSlackBytes = size_t{1} << 20;
// A larger part of a new segment lies in a temporary file until its commit.
inline constexpr size_t kLargestInMemory = size_t{32} << 20;

}  // namespace ftq::index
