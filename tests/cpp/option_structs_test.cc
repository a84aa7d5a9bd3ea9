#include <ftq/ftq.h>

#include <cstddef>

// A caller leaves the padding at the end of a struct undefined, so a later field must not lie in
// it. Where a struct's last field leaves such padding, name it `reserved`.
#define FTQ_ENDS_WITH(Struct, last) \
  static_assert(offsetof(Struct, last) + sizeof(Struct::last) == sizeof(Struct))
FTQ_ENDS_WITH(ftq_quantizer_options, reserved);
FTQ_ENDS_WITH(ftq_fit_options, reserved);
FTQ_ENDS_WITH(ftq_fit_report, sample_rows);
FTQ_ENDS_WITH(ftq_cluster_options, progress_context);
FTQ_ENDS_WITH(ftq_graph_options, progress_context);
FTQ_ENDS_WITH(ftq_search_options, epsilon);
FTQ_ENDS_WITH(ftq_index_state, needs_maintenance);
FTQ_ENDS_WITH(ftq_attention_options, softcap);
FTQ_ENDS_WITH(ftq_kv_cache_options, reserved);
FTQ_ENDS_WITH(ftq_kv_attend_options, out_token_stride);
FTQ_ENDS_WITH(ftq_scan_options, threshold);
#undef FTQ_ENDS_WITH
