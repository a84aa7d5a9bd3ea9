#include "integrations/sqlite/cursor.h"

#include <iterator>

namespace ftq::sqlite {
namespace {

int64_t Count(const char* name, sqlite3_value* value) {
  const int64_t count = IntegerIn(value).value_or(-1);
  if (count < 0 || count > FTQ_MAX_K)
    Fail(SQLITE_ERROR, name, " must be an integer from 0 to ", FTQ_MAX_K);
  return count;
}

// Returns `otherwise` for a value that is not a number.
double Real(sqlite3_value* value, double otherwise) {
  const int type = sqlite3_value_numeric_type(value);
  return type == SQLITE_INTEGER || type == SQLITE_FLOAT ? sqlite3_value_double(value) : otherwise;
}

Rowids RowidsIn(sqlite3_value* list) {
  Rowids rowids;
  sqlite3_value* value = nullptr;
  int result = sqlite3_vtab_in_first(list, &value);
  for (; result == SQLITE_OK; result = sqlite3_vtab_in_next(list, &value)) {
    if (const std::optional<int64_t> rowid = IntegerIn(value)) rowids.Add(*rowid);
  }
  if (result != SQLITE_DONE) Fail(result, "the list of rowids could not be read");
  return rowids;
}

void AllowOnly(Rowids rowids, std::optional<Rowids>& allowed) {
  for (size_t half = 0; allowed && half < 2; ++half) {
    std::vector<int64_t>& before = allowed->halves[half];
    std::ranges::sort(before);
    std::erase_if(rowids.halves[half],
                  [&](int64_t id) { return !std::ranges::binary_search(before, id); });
  }
  allowed = std::move(rowids);
}

}  // namespace

Run Cursor::SelectRowids(std::string_view plan, Values values) {
  std::string sql = "SELECT id FROM @rowids WHERE 1";
  std::vector<sqlite3_value*> operands;
  for (size_t i = 0; i < plan.size(); ++i) {
    if (const char* comparison = RowidOperator(static_cast<Term>(plan[i]))) {
      sql.append(" AND id ").append(comparison).append(" ?");
      operands.push_back(values[i]);
    }
  }
  sql += " ORDER BY id";
  if (!selection_ || sql != selection_sql_) selection_.emplace(table_.shadow, sql);
  selection_sql_ = sql;
  Run run = selection_->Start();
  for (size_t i = 0; i < operands.size(); ++i) run.Bind(static_cast<int>(i + 1), operands[i]);
  return run;
}

void Cursor::Apply(Term term, sqlite3_value* value, Search& search) const {
  Query& query = search.query;
  switch (term) {
    case Term::kMatch:
      if (!query.vector.empty()) Fail(SQLITE_ERROR, "a search takes only one MATCH");
      query.vector = table_.parser.Parse(value, table_.store.GetOptions().Dim());
      break;
    case Term::kK:
      search.k = Count("k", value);
      break;
    case Term::kCandidates:
      query.candidates = Count("candidates", value);
      break;
    case Term::kLimit:
    case Term::kOffset:
      search.expected += std::clamp<int64_t>(sqlite3_value_int64(value), 0, FTQ_MAX_K / 2);
      break;
    case Term::kRowidIn:
      AllowOnly(RowidsIn(value), query.allow);
      break;
    case Term::kRowidIsNot:
      if (const std::optional<int64_t> rowid = IntegerIn(value)) query.deny.Add(*rowid);
      if (sqlite3_value_type(value) == SQLITE_NULL) query.allow.emplace();
      break;
    case Term::kDistanceBelow:
      search.most = std::min(search.most, std::nextafter(Real(value, HUGE_VAL), -HUGE_VAL));
      break;
    case Term::kDistanceAtMost:
      search.most = std::min(search.most, Real(value, HUGE_VAL));
      break;
    case Term::kDistanceAbove:
      search.least = std::max(search.least, std::nextafter(Real(value, -HUGE_VAL), HUGE_VAL));
      break;
    case Term::kDistanceAtLeast:
      search.least = std::max(search.least, Real(value, -HUGE_VAL));
      break;
    default:  // SelectRowids evaluates the other comparisons of the rowid
      break;
  }
}

std::optional<Neighbor> Cursor::FindJoined(const Search& search, Values rowids) const {
  auto& joined = table_.joined;
  if (const int64_t stamp = table_.store.Head().stamp;
      joined.stamp != stamp || joined.search != search) {
    joined = {};
    for (Search own = search; const std::optional<Neighbor> row = own.Next(table_.searcher);)
      joined.rows.push_back(*row);
    std::ranges::sort(joined.rows, {}, &Neighbor::rowid);
    joined.search = search;
    joined.stamp = stamp;
  }
  const auto found =
      std::ranges::lower_bound(joined.rows, IntegerIn(rowids[0]).value_or(0), {}, &Neighbor::rowid);
  const auto is_its = [&](sqlite3_value* rowid) { return IntegerIn(rowid) == found->rowid; };
  if (found == joined.rows.end() || !std::ranges::all_of(rowids, is_its)) return std::nullopt;
  return *found;
}

void Cursor::Start(std::string_view plan, Values values) {
  scan_.reset();
  search_.reset();
  row_.reset();
  table_.store.Head();
  const auto has = [&](Term term) {
    return plan.find(static_cast<char>(term)) != std::string_view::npos;
  };
  if (!has(Term::kMatch)) {
    if (has(Term::kK) || has(Term::kCandidates))
      Fail(SQLITE_ERROR, "k and candidates belong to a search; add: embedding MATCH ?");
    scan_.emplace(SelectRowids(plan, values));
    Next();
    return;
  }
  Search search;
  std::string filters(plan);
  std::vector<sqlite3_value*> joined;
  bool selects = false;
  for (size_t i = 0; i < plan.size(); ++i) {
    const auto term = static_cast<Term>(plan[i]);
    // A literal or a parameter filters before the top k. Any other rowid is taken for a join's, and
    // as a filter it would make each joined row the nearest of one.
    if (term == Term::kRowidEqualsUnknown && has(Term::kK) &&
        sqlite3_value_frombind(values[i]) == 0) {
      joined.push_back(values[i]);
      filters[i] = static_cast<char>(Term::kNone);
      continue;
    }
    Apply(term, values[i], search);
    selects |= term != Term::kRowidIsNot && RowidOperator(term) != nullptr;
  }
  if (selects) {
    Rowids selected;
    for (const Run run = SelectRowids(filters, values); run.Step();) selected.Add(run.Integer(0));
    AllowOnly(std::move(selected), search.query.allow);
  }
  search.expected = search.k.value_or(search.expected);
  search_ = std::move(search);
  is_joined_ = !joined.empty();
  row_ = is_joined_ ? FindJoined(*search_, joined) : search_->Next(table_.searcher);
}

void Cursor::Next() {
  row_.reset();
  if (search_) {
    if (!is_joined_) row_ = search_->Next(table_.searcher);
  } else if (scan_ && scan_->Step()) {
    row_ = {0, scan_->Integer(0)};
  }
}

void Cursor::Read(Column column, sqlite3_context* result) {
  if (!row_ || sqlite3_vtab_nochange(result) != 0) return;
  if (column == kEmbedding) {
    Store& store = table_.store;
    store.Head();
    const std::optional<int64_t> slot = store.SlotOf(row_->rowid);
    if (!slot) return;  // it has been deleted since the search
    const std::vector<float> vector = store.VectorAt(*slot);
    sqlite3_result_blob64(result, vector.data(), vector.size() * sizeof(float), SQLITE_TRANSIENT);
  } else if (search_ && column == kDistance) {
    sqlite3_result_double(result, row_->distance);
  } else if (search_ && column == kK && search_->k) {
    sqlite3_result_int64(result, *search_->k);
  } else if (search_ && column == kCandidates && search_->query.candidates > 0) {
    sqlite3_result_int64(result, search_->query.candidates);
  }
}

}  // namespace ftq::sqlite
