#pragma once

namespace ftq::test {

// Lets the code of `avxvnni` run on any CPU that has AVX2, by catching the signal that each of its
// two instructions raises. That proves results, at a few microseconds an instruction. It returns
// false on any other CPU or system.
bool EmulateAvxVnni();

}  // namespace ftq::test
