#include "integrations/sqlite/plan.h"

#include <algorithm>
#include <array>

namespace ftq::sqlite {
namespace {

constexpr double kLookUpCost = 10;
constexpr double kDear = 1e30;

struct Rule {
  Column column;
  int op;
  Term term;
  const char* sql = nullptr;
};

constexpr Rule kRules[] = {
    {kEmbedding, SQLITE_INDEX_CONSTRAINT_MATCH, Term::kMatch},
    {kK, SQLITE_INDEX_CONSTRAINT_EQ, Term::kK},
    {kCandidates, SQLITE_INDEX_CONSTRAINT_EQ, Term::kCandidates},
    {kRowid, SQLITE_INDEX_CONSTRAINT_EQ, Term::kRowidEquals, "="},
    {kRowid, SQLITE_INDEX_CONSTRAINT_EQ, Term::kRowidEqualsUnknown, "="},
    {kRowid, SQLITE_INDEX_CONSTRAINT_NE, Term::kRowidIsNot, "!="},
    {kRowid, SQLITE_INDEX_CONSTRAINT_LT, Term::kRowidBelow, "<"},
    {kRowid, SQLITE_INDEX_CONSTRAINT_LE, Term::kRowidAtMost, "<="},
    {kRowid, SQLITE_INDEX_CONSTRAINT_GT, Term::kRowidAbove, ">"},
    {kRowid, SQLITE_INDEX_CONSTRAINT_GE, Term::kRowidAtLeast, ">="},
    {kDistance, SQLITE_INDEX_CONSTRAINT_LT, Term::kDistanceBelow},
    {kDistance, SQLITE_INDEX_CONSTRAINT_LE, Term::kDistanceAtMost},
    {kDistance, SQLITE_INDEX_CONSTRAINT_GT, Term::kDistanceAbove},
    {kDistance, SQLITE_INDEX_CONSTRAINT_GE, Term::kDistanceAtLeast},
};

Term TermOf(const sqlite3_index_info& info, int i) {
  const auto& constraint = info.aConstraint[i];
  if (constraint.op == SQLITE_INDEX_CONSTRAINT_LIMIT) return Term::kLimit;
  if (constraint.op == SQLITE_INDEX_CONSTRAINT_OFFSET) return Term::kOffset;
  const Rule* found = std::ranges::find_if(kRules, [&](const Rule& rule) {
    return rule.column == constraint.iColumn && rule.op == constraint.op;
  });
  return found != std::end(kRules) ? found->term : Term::kNone;
}

// Returns whether rows that ascend by this column, and then by their rowids, satisfy the query's
// ORDER BY. Rowids differ, so no later term matters.
bool IsOrderedBy(const sqlite3_index_info& info, Column column) {
  const auto ascends = [&](int term, Column by) {
    return info.aOrderBy[term].iColumn == by && info.aOrderBy[term].desc == 0;
  };
  return info.nOrderBy > 0 && ascends(0, column) &&
         (info.nOrderBy == 1 || column == kRowid || ascends(1, kRowid));
}

}  // namespace

const char* RowidOperator(Term term) {
  const Rule* found = std::ranges::find(kRules, term, &Rule::term);
  return found != std::end(kRules) ? found->sql : nullptr;
}

bool ChoosePlan(sqlite3_index_info& info) {
  bool searches = false;
  for (int i = 0; i < info.nConstraint; ++i) {
    const Term term = TermOf(info, i);
    const bool is_needed = term == Term::kMatch || term == Term::kK || term == Term::kCandidates;
    if (is_needed && info.aConstraint[i].usable == 0) return false;
    searches |= term == Term::kMatch;
  }

  std::string plan;
  for (int i = 0; i < info.nConstraint; ++i) {
    Term term = TermOf(info, i);
    if (term == Term::kNone || info.aConstraint[i].usable == 0) continue;
    // SQLite plans each branch of an OR apart, perhaps without the MATCH. So a k without one is an
    // error only if that plan is run.
    const bool is_stray = !searches && (term == Term::kK || term == Term::kCandidates);
    if (!searches && !is_stray && RowidOperator(term) == nullptr) continue;
    if (searches && term == Term::kRowidEquals) {
      sqlite3_value* literal = nullptr;
      term = sqlite3_vtab_in(&info, i, 1) != 0                         ? Term::kRowidIn
             : sqlite3_vtab_rhs_value(&info, i, &literal) == SQLITE_OK ? Term::kRowidEquals
                                                                       : Term::kRowidEqualsUnknown;
    }
    plan += static_cast<char>(term);
    info.aConstraintUsage[i].argvIndex = static_cast<int>(plan.size());
    // A limit is only a hint to us, and SQLite compares a distance with text in its own way.
    info.aConstraintUsage[i].omit =
        term == Term::kLimit || term == Term::kOffset || info.aConstraint[i].iColumn == kDistance
            ? 0
            : 1;
  }
  info.idxStr = sqlite3_mprintf("%s", plan.c_str());
  if (info.idxStr == nullptr) throw std::bad_alloc();
  info.needToFreeIdxStr = 1;
  info.orderByConsumed = IsOrderedBy(info, searches ? kDistance : kRowid) ? 1 : 0;

  const auto comparisons = std::ranges::count_if(
      plan, [](char letter) { return RowidOperator(static_cast<Term>(letter)) != nullptr; });
  const auto has = [&](Term term) {
    return plan.find(static_cast<char>(term)) != std::string::npos;
  };
  if (searches) {
    // A join must filter the k nearest rows, and not choose the rows among which they are sought.
    // So the terms that would do that are made to look dear.
    const bool chooses =
        comparisons > 0 || has(Term::kDistanceAbove) || has(Term::kDistanceAtLeast);
    info.estimatedRows = 10;
    info.estimatedCost = chooses ? kDear : kLookUpCost;
    // SQLite must not serve an OR branch by branch, whether by look-ups, which lose the search, or
    // by searches, which give k rows each. So any two of those must cost more than one search.
    if (has(Term::kRowidIn)) info.estimatedCost *= 0.7;
  } else if (has(Term::kRowidEquals)) {
    info.estimatedRows = 1;
    info.estimatedCost = kLookUpCost;
  } else {
    info.estimatedRows = 1'000'000 / (1 + comparisons);
    info.estimatedCost = static_cast<double>(info.estimatedRows);
  }
  // A statement that uses a search's columns has a search, even if this branch of an OR hides it.
  if (!searches && info.colUsed >> kDistance != 0) info.estimatedCost *= kDear;
  return true;
}

}  // namespace ftq::sqlite
