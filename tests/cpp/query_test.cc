// The prepared query, pairs of codes, and the shortlist on the caller's memory.
#include <thread>

#include "support.h"

namespace ftq::test {
namespace {

// Calls use(quantizer, rows) for every codec, width and estimator, with random other settings.
template <class Use>
void ForEachKindOfCode(int64_t rows, const Use& use) {
  Random random(33);
  for (int kind = 0; kind < 24; ++kind) {
    const Codec codec = kind < 16 ? Codec::nearest : kind < 23 ? Codec::trellis : Codec::uniform;
    const int64_t dim = random.OneOf({20, 96, 128, 200, 544, 1100});
    Floats x = random.Normal(rows * dim);
    for (float& value : x) value += 0.5F;
    const auto metric = random.OneOf({Metric::ip, Metric::cosine, Metric::l2});
    const Floats mean = random.Below(3) == 0 ? Floats() : center(vectors(x, dim), metric);
    SCOPED_TRACE(testing::Message() << "kind " << kind << ", dim " << dim);
    use(Quantizer({dim, 1 + kind % 8, Rotation::compact,
                   kind / 8 == 1 ? Estimator::qjl : Estimator::scaled, metric, mean, 1, codec}),
        x);
  }
}

FTQ_SUITE_ON_EACH_ISA(Preparing);

TEST_P(Preparing, ScoresAreThoseOfTheReferenceAndReadOnlyTheCode) {
  constexpr int64_t kRows = 9;
  ForEachKindOfCode(kRows, [&](const Quantizer& q, const Floats& x) {
    const int64_t size = q.code_size();
    const Bytes all = q.encode(vectors(x, q.dim()));
    const auto results = [&](Guarded::Touches touches) {
      const Guarded room(size, touches);
      Query query(q);
      Floats found;
      for (int64_t row = 0; row < kRows; ++row) {
        std::memcpy(room.Data(), &all[row * size], size);
        row % 2 == 0 ? query.set(std::span(x).first(q.dim())) : query.set_code(room.Data());
        const uint8_t* const listed[] = {room.Data(), all.data(),  room.Data(),
                                         room.Data(), room.Data(), room.Data()};
        float many[std::size(listed)];
        query.score_many(listed, many);
        EXPECT_EQ(many[5], query.score(room.Data()));
        EXPECT_EQ(q.score_pair(room.Data(), all.data()), q.score_pair(all.data(), room.Data()));
        found.insert(found.end(), {many[0], many[1], query.error(room.Data()),
                                   q.score_pair(room.Data(), all.data())});
      }
      return found;
    };
    const Floats own = results(Guarded::Touches::kEnd);
    EXPECT_EQ(own, results(Guarded::Touches::kStart));
    set_isa("scalar");
    EXPECT_EQ(own, results(Guarded::Touches::kEnd));
    set_isa(GetParam());
  });
}

TEST(PreparedQuery, ACodeAsTheQueryScoresAsItsReconstructionDoes) {
  ForEachKindOfCode(20, [&](const Quantizer& q, const Floats& x) {
    const Bytes all = q.encode(vectors(x, q.dim()));
    Query stored(q);
    Query exact(q);
    stored.set_code(all.data());
    exact.set(std::span(x).first(q.dim()));
    for (int64_t row = 1; row < 20; ++row) {
      const uint8_t* code = &all[row * q.code_size()];
      EXPECT_NEAR(stored.score(code), exact.score(code), 5 * stored.error(code));
      EXPECT_NEAR(stored.score(code), q.score_pair(all.data(), code), 5 * stored.error(code));
    }
  });
}

TEST(PreparedQuery, ScansAsABatchOfOneDoesOnAnyThreads) {
  constexpr int64_t kRows = 1500;
  ForEachKindOfCode(kRows, [&](const Quantizer& q, const Floats& x) {
    const Bytes all = q.encode(vectors(x, q.dim()));
    const ftq_codes rows = codes(all, q.code_size());
    const Bytes blocks = q.pack(rows);
    const Bytes allow = Random(1).Bits((kRows + 7) / 8);
    const ftq_vectors first = {x.data(), 1, q.dim(), 0, FTQ_F32};
    Query query(q);
    query.set(first);
    for (const std::optional<float> threshold :
         {std::optional<float>(), {q.search(first, rows, 9).scores[8]}}) {
      const ScanOptions options = {blocks, allow, threshold};
      const Results<float> expected = q.scan(first, rows, 10, options);
      const auto check_scan = [&] {
        const Results<float> found = query.search(rows, 10, options);
        EXPECT_EQ(found.ids, expected.ids);
        EXPECT_EQ(found.scores, expected.scores);
      };
      std::thread other(check_scan);
      check_scan();
      other.join();
    }
  });
}

TEST(PreparedQuery, RefusesBadInputAndStaysAsItWas) {
  const Quantizer q({.dim = 40, .bits = 4});
  Floats x = Random(2).Normal(80);
  Bytes all = q.encode(vectors(x, 40));
  Query query(q);
  EXPECT_EQ(query.score(all.data()), 0);
  query.set(std::span(x).first(40));
  const float score = query.score(all.data());
  const float error = query.error(all.data());
  EXPECT_THROW(query.set(vectors(x, 40)), Error);
  EXPECT_THROW(query.set(std::span(x).first(39)), Error);
  x[79] = NAN;
  EXPECT_THROW(query.set(std::span(x).last(40)), Error);
  std::fill(all.end() - 4, all.end(), 255);
  EXPECT_THROW(query.set_code(&all[q.code_size()]), Error);
  EXPECT_THROW(std::ignore = q.pack(codes(all, q.code_size())), Error);
  EXPECT_THROW(std::ignore = query.search(codes(all, q.code_size()), 1, {}), Error);
  EXPECT_EQ(query.score(all.data()), score);
  EXPECT_EQ(query.error(all.data()), error);
  EXPECT_EQ(ftq_query_set(nullptr, vectors(x, 80)), FTQ_ERROR_ARGUMENT);
}

}  // namespace
}  // namespace ftq::test
