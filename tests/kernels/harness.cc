#include "harness.h"

#include "dispatch/isa.h"
#include "vnni_emulator.h"

namespace ftq::test {
namespace {

#define FTQ_NAME(name) #name,
constexpr const char* kKernels[] = {FTQ_KERNELS(FTQ_NAME)};
#undef FTQ_NAME
static_assert(std::size(kKernels) ==
              (sizeof(KernelTable) - sizeof(KernelTable::most_picked)) / sizeof(void (*)()));

testing::AssertionResult Agree(const Trial::Output& found, const Trial::Output& expected) {
  if (found.bytes.size() != expected.bytes.size()) return testing::AssertionFailure() << "its size";
  if (expected.tolerance == 0) {
    const auto differs = std::ranges::mismatch(found.bytes, expected.bytes).in1;
    if (differs == found.bytes.end()) return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << "byte " << differs - found.bytes.begin() << " of " << found.bytes.size();
  }
  const size_t count = expected.bytes.size() / sizeof(float);
  const auto at = [](const Trial::Output& output, size_t i) {
    return kernels::LoadAt<float>(output.bytes.data(), i);
  };
  float largest = 0;
  for (size_t i = 0; i < count; ++i) largest = std::max(largest, std::abs(at(expected, i)));
  for (size_t i = 0; i < count; ++i) {
    if (!(std::abs(at(found, i) - at(expected, i)) <= expected.tolerance * largest))
      return testing::AssertionFailure()
             << "float " << i << " is " << at(found, i) << ", not " << at(expected, i);
  }
  return testing::AssertionSuccess();
}

uint64_t trials = 200;  // seeds for each kernel; --trials=N sets it

// With --emulate-vnni it checks `avxvnni` alone, whatever the CPU.
bool emulates_vnni = false;

std::vector<dispatch::Isa> IsasToCheck() {
  std::vector<dispatch::Isa> isas;
  std::ranges::copy_if(
      dispatch::BuiltIsas().subspan(1), std::back_inserter(isas), [](const auto& isa) {
        return emulates_vnni ? isa.name == std::string_view("avxvnni") : isa.is_supported();
      });
  return isas;
}

using Kernel = testing::TestWithParam<const char*>;
INSTANTIATE_TEST_SUITE_P(Each, Kernel, testing::ValuesIn(kKernels),
                         [](const auto& named) { return named.param; });

TEST_P(Kernel, MatchesItsReferenceOnEveryIsa) {
  ASSERT_TRUE(Cases().contains(GetParam()))
      << "the table has this kernel, and the harness has no case";
  const std::vector<dispatch::Isa> isas = IsasToCheck();
  ASSERT_TRUE(!emulates_vnni || (EmulateAvxVnni() && !isas.empty()));
  for (uint64_t seed = 0; seed < trials; ++seed) {
    Trial reference(dispatch::ScalarKernels(), seed);
    Cases().at(GetParam())(reference);
    ASSERT_FALSE(reference.outputs.empty());
    for (const dispatch::Isa& isa : isas) {
      Trial trial(*isa.kernels, seed);
      Cases().at(GetParam())(trial);
      for (size_t i = 0; i < reference.outputs.size(); ++i)
        ASSERT_TRUE(Agree(trial.outputs.at(i), reference.outputs[i]))
            << isa.name << ", seed " << seed << ", output " << i;
    }
  }
}

}  // namespace
}  // namespace ftq::test

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  for (const std::string argument : std::span(argv + 1, argv + argc)) {
    if (argument.starts_with("--trials=")) ftq::test::trials = std::stoul(argument.substr(9));
    ftq::test::emulates_vnni |= argument == "--emulate-vnni";
  }
  return RUN_ALL_TESTS();
}
