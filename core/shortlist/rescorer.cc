#include "core/shortlist/rescorer.h"

#include <cassert>

namespace ftq::core {

Rescorer::Rescorer(const KernelTable& kernels, const Quantizer& quantizer, Margins margins,
                   size_t capacity, Arena& arena, RestForm form)
    : margins_(margins),
      rotator_(kernels, quantizer, arena),
      signs_(QueryBatch::OfSigns(quantizer.RotatedDim(), margins.signs > 0 ? capacity : 0, arena)),
      whole_(signs_.length, quantizer.Parts(), SplitsCodes(quantizer) && form == RestForm::kSplit,
             capacity, arena),
      prefix_(margins.prefix > 0
                  ? std::optional(QueryBatch::OfPlanes(
                        whole_.length, PrefixOf(*whole_.codebooks[0])->codebook, capacity, arena))
                  : std::nullopt),
      last_stage_(kernels, quantizer, whole_, nullptr, arena),
      first_stage_(prefix_
                       ? prefix_stage_.emplace(kernels, quantizer, *prefix_, &last_stage_, arena)
                       : last_stage_) {}

void Rescorer::Prepare(const Vectors& queries, size_t first, Rankings rankings) {
  rankings_ = rankings;
  rotator_.ForEach(queries, first, rankings.tops.size(), 1, [&](size_t i) {
    rotator_.PrepareScore(whole_, i);
    if (margins_.Shortlists()) rotator_.PrepareBound(signs_, i, margins_.signs);
    if (prefix_) rotator_.PrepareBound(*prefix_, i, margins_.prefix);
  });
}

void Rescorer::Borrow(const PreparedQuery& query, Rankings rankings) {
  assert(!whole_.for_planes && !prefix_);
  rankings_ = rankings;
  whole_ = query.Whole();
  if (!margins_.Shortlists()) return;
  signs_.integers[0] = query.Signs().integers[0];
  signs_.terms[0] = query.BoundTerms(margins_.signs);
}

}  // namespace ftq::core
