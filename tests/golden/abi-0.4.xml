<abi-corpus version='2.1' architecture='elf-amd-x86_64' soname='libftq.so.0'>
  <elf-function-symbols>
    <elf-symbol name='ftq_attention' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_block_size' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_center' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_decode' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_decode_unbiased' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_dropped_energy' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_encode' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_encode_int' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_fwht' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_hamming' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_hamming_estimate' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_hamming_search' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_id_set_create' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_id_set_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_id_set_ids' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_add' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_add_codes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_build_graph' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_close' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_cluster' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_codes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_commit' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_contains' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_create' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_from_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_get_clusters' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_get_epsilon' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_get_graph' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_get_state' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_ids' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_load' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_maintain' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_open' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_quantizer' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_refresh' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_remove' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_replace' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_replace_codes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_save' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_search' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_search_range' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_set_auto_maintain' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_size' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_to_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_tune' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_verify' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_isa' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_append' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_attend' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_copy' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_create' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_extend' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_first_token' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_from_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_get_options' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_load' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_mark_sink' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_nbytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_read' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_save' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_to_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_tokens' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_cache_truncate' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_encode' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_last_error' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_last_warning' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_matches_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_merge_attention' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_merge_results' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_pack' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_code_size' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_create' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_fit' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_from_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_get_fit' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_get_options' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_is_fitted' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_rotated_dim' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_to_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_create' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_error' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_scan' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_score' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_score_many' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_set' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_query_set_code' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_rerank' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_rotate' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_scan' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_score' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_score_int' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_score_pair' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_score_pairs' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_score_rows' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_search' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_search_int' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_set_interrupt' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_set_isa' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_signs' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_signs_int' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_supported_isa' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_unrotate' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_version' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
  </elf-function-symbols>
  <abi-instr address-size='64' path='entry_points.cc' language='LANG_C_plus_plus_14'>
    <type-decl name='char' size-in-bits='8' id='type-id-1'/>
    <type-decl name='double' size-in-bits='64' id='type-id-2'/>
    <type-decl name='float' size-in-bits='32' id='type-id-3'/>
    <type-decl name='int' size-in-bits='32' id='type-id-4'/>
    <type-decl name='long int' size-in-bits='64' id='type-id-5'/>
    <class-decl name='ftq_attention_options' size-in-bits='384' is-struct='yes' visibility='default' id='type-id-6'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='scale' type-id='type-id-2' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='mask' type-id='type-id-8' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='mask_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='key_centers' type-id='type-id-8' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='softcap' type-id='type-id-2' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_cluster_options' size-in-bits='256' is-struct='yes' visibility='default' id='type-id-10'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='count' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='progress' type-id='type-id-11' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='progress_context' type-id='type-id-12' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_codes' size-in-bits='256' is-struct='yes' visibility='default' id='type-id-13'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-14' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='rows' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='code_size' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='stride' type-id='type-id-9' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_fit_options' size-in-bits='768' is-struct='yes' visibility='default' id='type-id-15'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='bits' type-id='type-id-2' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='metric' type-id='type-id-16' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='seed' type-id='type-id-17' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='queries' type-id='type-id-18' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='576'>
        <var-decl name='progress' type-id='type-id-11' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='640'>
        <var-decl name='progress_context' type-id='type-id-12' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='704'>
        <var-decl name='codec' type-id='type-id-19' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='736'>
        <var-decl name='reserved' type-id='type-id-20' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_fit_report' size-in-bits='384' is-struct='yes' visibility='default' id='type-id-21'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='axes' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='bits' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='160'>
        <var-decl name='shaping' type-id='type-id-3' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='recall' type-id='type-id-3' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='224'>
        <var-decl name='plain_recall' type-id='type-id-3' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='dropped_energy' type-id='type-id-3' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='sample_rows' type-id='type-id-9' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_graph_options' size-in-bits='256' is-struct='yes' visibility='default' id='type-id-22'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='degree' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='progress' type-id='type-id-11' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='progress_context' type-id='type-id-12' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_index_state' size-in-bits='320' is-struct='yes' visibility='default' id='type-id-23'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='bytes' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='segments' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='next_id' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='auto_maintain' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='288'>
        <var-decl name='needs_maintenance' type-id='type-id-20' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_int_vectors' size-in-bits='320' is-struct='yes' visibility='default' id='type-id-24'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-12' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='rows' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='type' type-id='type-id-25' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_kv_attend_options' size-in-bits='768' is-struct='yes' visibility='default' id='type-id-26'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='scale' type-id='type-id-2' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='softcap' type-id='type-id-2' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='causal' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='sliding_window' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='mask' type-id='type-id-12' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='mask_dtype' type-id='type-id-27' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='mask_head_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='512'>
        <var-decl name='mask_token_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='576'>
        <var-decl name='sink_logits' type-id='type-id-8' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='640'>
        <var-decl name='out_head_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='704'>
        <var-decl name='out_token_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_kv_cache_options' size-in-bits='640' is-struct='yes' visibility='default' id='type-id-28'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='kv_heads' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='value_dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='key_bits' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='288'>
        <var-decl name='value_bits' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='sinks' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='window' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='seed' type-id='type-id-17' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='512'>
        <var-decl name='sliding_window' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='576'>
        <var-decl name='codec' type-id='type-id-19' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='608'>
        <var-decl name='reserved' type-id='type-id-20' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_kv_codes' size-in-bits='384' is-struct='yes' visibility='default' id='type-id-29'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-14' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='heads' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='tokens' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='code_size' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='head_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='token_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_kv_vectors' size-in-bits='448' is-struct='yes' visibility='default' id='type-id-30'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-12' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='heads' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='tokens' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='head_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='token_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='dtype' type-id='type-id-27' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_matches' size-in-bits='256' is-struct='yes' visibility='default' id='type-id-31'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='queries' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='offsets' type-id='type-id-32' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='scores' type-id='type-id-8' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='ids' type-id='type-id-32' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_quantizer_options' size-in-bits='448' is-struct='yes' visibility='default' id='type-id-33'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='bits' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='160'>
        <var-decl name='rotation' type-id='type-id-34' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='estimator' type-id='type-id-35' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='224'>
        <var-decl name='metric' type-id='type-id-16' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='center' type-id='type-id-8' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='seed' type-id='type-id-17' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='codec' type-id='type-id-19' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='416'>
        <var-decl name='reserved' type-id='type-id-20' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_scan_options' size-in-bits='320' is-struct='yes' visibility='default' id='type-id-36'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='blocks' type-id='type-id-12' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='blocks_size' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='allow' type-id='type-id-14' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='has_threshold' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='288'>
        <var-decl name='threshold' type-id='type-id-3' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_search_options' size-in-bits='832' is-struct='yes' visibility='default' id='type-id-37'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='exhaustive' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='96'>
        <var-decl name='filtered' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='allow' type-id='type-id-32' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='allow_count' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='deny' type-id='type-id-32' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='deny_count' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='allow_set' type-id='type-id-38' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='448'>
        <var-decl name='deny_set' type-id='type-id-38' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='512'>
        <var-decl name='probes' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='576'>
        <var-decl name='rerank' type-id='type-id-39' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='640'>
        <var-decl name='candidates' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='704'>
        <var-decl name='ef' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='768'>
        <var-decl name='epsilon' type-id='type-id-2' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_vectors' size-in-bits='320' is-struct='yes' visibility='default' id='type-id-40'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-12' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='rows' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='dtype' type-id='type-id-27' visibility='default'/>
      </data-member>
    </class-decl>
    <typedef-decl name='__int32_t' type-id='type-id-4' id='type-id-41'/>
    <typedef-decl name='__int64_t' type-id='type-id-5' id='type-id-42'/>
    <typedef-decl name='__uint32_t' type-id='type-id-43' id='type-id-44'/>
    <typedef-decl name='__uint64_t' type-id='type-id-45' id='type-id-46'/>
    <typedef-decl name='__uint8_t' type-id='type-id-47' id='type-id-48'/>
    <typedef-decl name='ftq_attention_options' type-id='type-id-6' id='type-id-49'/>
    <typedef-decl name='ftq_cluster_options' type-id='type-id-10' id='type-id-50'/>
    <typedef-decl name='ftq_codec' type-id='type-id-20' id='type-id-19'/>
    <typedef-decl name='ftq_codes' type-id='type-id-13' id='type-id-51'/>
    <typedef-decl name='ftq_dtype' type-id='type-id-20' id='type-id-27'/>
    <typedef-decl name='ftq_estimate' type-id='type-id-20' id='type-id-52'/>
    <typedef-decl name='ftq_estimator' type-id='type-id-20' id='type-id-35'/>
    <typedef-decl name='ftq_fit_options' type-id='type-id-15' id='type-id-53'/>
    <typedef-decl name='ftq_fit_report' type-id='type-id-21' id='type-id-54'/>
    <typedef-decl name='ftq_graph_options' type-id='type-id-22' id='type-id-55'/>
    <typedef-decl name='ftq_id_set' type-id='type-id-56' id='type-id-57'/>
    <typedef-decl name='ftq_index' type-id='type-id-58' id='type-id-59'/>
    <typedef-decl name='ftq_index_state' type-id='type-id-23' id='type-id-60'/>
    <typedef-decl name='ftq_int_type' type-id='type-id-20' id='type-id-25'/>
    <typedef-decl name='ftq_int_vectors' type-id='type-id-24' id='type-id-61'/>
    <typedef-decl name='ftq_kv_attend_options' type-id='type-id-26' id='type-id-62'/>
    <typedef-decl name='ftq_kv_cache' type-id='type-id-63' id='type-id-64'/>
    <typedef-decl name='ftq_kv_cache_options' type-id='type-id-28' id='type-id-65'/>
    <typedef-decl name='ftq_kv_codes' type-id='type-id-29' id='type-id-66'/>
    <typedef-decl name='ftq_kv_vectors' type-id='type-id-30' id='type-id-67'/>
    <typedef-decl name='ftq_matches' type-id='type-id-31' id='type-id-68'/>
    <typedef-decl name='ftq_metric' type-id='type-id-20' id='type-id-16'/>
    <typedef-decl name='ftq_progress' type-id='type-id-69' id='type-id-11'/>
    <typedef-decl name='ftq_quantizer' type-id='type-id-70' id='type-id-71'/>
    <typedef-decl name='ftq_quantizer_options' type-id='type-id-33' id='type-id-72'/>
    <typedef-decl name='ftq_query' type-id='type-id-73' id='type-id-74'/>
    <typedef-decl name='ftq_rotation' type-id='type-id-20' id='type-id-34'/>
    <typedef-decl name='ftq_scan_options' type-id='type-id-36' id='type-id-75'/>
    <typedef-decl name='ftq_search_options' type-id='type-id-37' id='type-id-76'/>
    <typedef-decl name='ftq_status' type-id='type-id-20' id='type-id-77'/>
    <typedef-decl name='ftq_vectors' type-id='type-id-40' id='type-id-18'/>
    <typedef-decl name='int32_t' type-id='type-id-41' id='type-id-20'/>
    <typedef-decl name='int64_t' type-id='type-id-42' id='type-id-9'/>
    <typedef-decl name='size_t' type-id='type-id-45' id='type-id-7'/>
    <typedef-decl name='uint32_t' type-id='type-id-44' id='type-id-78'/>
    <typedef-decl name='uint64_t' type-id='type-id-46' id='type-id-17'/>
    <typedef-decl name='uint8_t' type-id='type-id-48' id='type-id-79'/>
    <type-decl name='unsigned char' size-in-bits='8' id='type-id-47'/>
    <type-decl name='unsigned int' size-in-bits='32' id='type-id-43'/>
    <type-decl name='unsigned long int' size-in-bits='64' id='type-id-45'/>
    <qualified-type-def type-id='type-id-1' const='yes' id='type-id-80'/>
    <pointer-type-def type-id='type-id-80' size-in-bits='64' id='type-id-81'/>
    <pointer-type-def type-id='type-id-81' size-in-bits='64' id='type-id-82'/>
    <qualified-type-def type-id='type-id-3' const='yes' id='type-id-83'/>
    <pointer-type-def type-id='type-id-83' size-in-bits='64' id='type-id-8'/>
    <qualified-type-def type-id='type-id-49' const='yes' id='type-id-84'/>
    <pointer-type-def type-id='type-id-84' size-in-bits='64' id='type-id-85'/>
    <qualified-type-def type-id='type-id-50' const='yes' id='type-id-86'/>
    <pointer-type-def type-id='type-id-86' size-in-bits='64' id='type-id-87'/>
    <qualified-type-def type-id='type-id-53' const='yes' id='type-id-88'/>
    <pointer-type-def type-id='type-id-88' size-in-bits='64' id='type-id-89'/>
    <qualified-type-def type-id='type-id-55' const='yes' id='type-id-90'/>
    <pointer-type-def type-id='type-id-90' size-in-bits='64' id='type-id-91'/>
    <qualified-type-def type-id='type-id-57' const='yes' id='type-id-92'/>
    <pointer-type-def type-id='type-id-92' size-in-bits='64' id='type-id-38'/>
    <qualified-type-def type-id='type-id-59' const='yes' id='type-id-93'/>
    <pointer-type-def type-id='type-id-93' size-in-bits='64' id='type-id-94'/>
    <qualified-type-def type-id='type-id-62' const='yes' id='type-id-95'/>
    <pointer-type-def type-id='type-id-95' size-in-bits='64' id='type-id-96'/>
    <qualified-type-def type-id='type-id-64' const='yes' id='type-id-97'/>
    <pointer-type-def type-id='type-id-97' size-in-bits='64' id='type-id-98'/>
    <qualified-type-def type-id='type-id-65' const='yes' id='type-id-99'/>
    <pointer-type-def type-id='type-id-99' size-in-bits='64' id='type-id-100'/>
    <qualified-type-def type-id='type-id-71' const='yes' id='type-id-101'/>
    <pointer-type-def type-id='type-id-101' size-in-bits='64' id='type-id-102'/>
    <qualified-type-def type-id='type-id-72' const='yes' id='type-id-103'/>
    <pointer-type-def type-id='type-id-103' size-in-bits='64' id='type-id-104'/>
    <qualified-type-def type-id='type-id-74' const='yes' id='type-id-105'/>
    <pointer-type-def type-id='type-id-105' size-in-bits='64' id='type-id-106'/>
    <qualified-type-def type-id='type-id-75' const='yes' id='type-id-107'/>
    <pointer-type-def type-id='type-id-107' size-in-bits='64' id='type-id-108'/>
    <qualified-type-def type-id='type-id-76' const='yes' id='type-id-109'/>
    <pointer-type-def type-id='type-id-109' size-in-bits='64' id='type-id-110'/>
    <qualified-type-def type-id='type-id-18' const='yes' id='type-id-111'/>
    <pointer-type-def type-id='type-id-111' size-in-bits='64' id='type-id-39'/>
    <qualified-type-def type-id='type-id-20' const='yes' id='type-id-112'/>
    <pointer-type-def type-id='type-id-112' size-in-bits='64' id='type-id-113'/>
    <qualified-type-def type-id='type-id-9' const='yes' id='type-id-114'/>
    <pointer-type-def type-id='type-id-114' size-in-bits='64' id='type-id-32'/>
    <qualified-type-def type-id='type-id-79' const='yes' id='type-id-115'/>
    <pointer-type-def type-id='type-id-115' size-in-bits='64' id='type-id-14'/>
    <qualified-type-def type-id='type-id-14' const='yes' id='type-id-116'/>
    <pointer-type-def type-id='type-id-116' size-in-bits='64' id='type-id-117'/>
    <pointer-type-def type-id='type-id-2' size-in-bits='64' id='type-id-118'/>
    <pointer-type-def type-id='type-id-3' size-in-bits='64' id='type-id-119'/>
    <pointer-type-def type-id='type-id-54' size-in-bits='64' id='type-id-120'/>
    <pointer-type-def type-id='type-id-57' size-in-bits='64' id='type-id-121'/>
    <pointer-type-def type-id='type-id-121' size-in-bits='64' id='type-id-122'/>
    <pointer-type-def type-id='type-id-59' size-in-bits='64' id='type-id-123'/>
    <pointer-type-def type-id='type-id-123' size-in-bits='64' id='type-id-124'/>
    <pointer-type-def type-id='type-id-60' size-in-bits='64' id='type-id-125'/>
    <pointer-type-def type-id='type-id-64' size-in-bits='64' id='type-id-126'/>
    <pointer-type-def type-id='type-id-126' size-in-bits='64' id='type-id-127'/>
    <pointer-type-def type-id='type-id-65' size-in-bits='64' id='type-id-128'/>
    <pointer-type-def type-id='type-id-68' size-in-bits='64' id='type-id-129'/>
    <pointer-type-def type-id='type-id-129' size-in-bits='64' id='type-id-130'/>
    <pointer-type-def type-id='type-id-71' size-in-bits='64' id='type-id-131'/>
    <pointer-type-def type-id='type-id-131' size-in-bits='64' id='type-id-132'/>
    <pointer-type-def type-id='type-id-72' size-in-bits='64' id='type-id-133'/>
    <pointer-type-def type-id='type-id-74' size-in-bits='64' id='type-id-134'/>
    <pointer-type-def type-id='type-id-134' size-in-bits='64' id='type-id-135'/>
    <pointer-type-def type-id='type-id-136' size-in-bits='64' id='type-id-137'/>
    <pointer-type-def type-id='type-id-20' size-in-bits='64' id='type-id-138'/>
    <pointer-type-def type-id='type-id-9' size-in-bits='64' id='type-id-139'/>
    <pointer-type-def type-id='type-id-79' size-in-bits='64' id='type-id-140'/>
    <pointer-type-def type-id='type-id-141' size-in-bits='64' id='type-id-69'/>
    <pointer-type-def type-id='type-id-142' size-in-bits='64' id='type-id-12'/>
    <class-decl name='ftq_id_set' is-struct='yes' visibility='default' is-declaration-only='yes' id='type-id-56'/>
    <class-decl name='ftq_index' is-struct='yes' visibility='default' is-declaration-only='yes' id='type-id-58'/>
    <class-decl name='ftq_kv_cache' is-struct='yes' visibility='default' is-declaration-only='yes' id='type-id-63'/>
    <class-decl name='ftq_quantizer' is-struct='yes' visibility='default' is-declaration-only='yes' id='type-id-70'/>
    <class-decl name='ftq_query' is-struct='yes' visibility='default' is-declaration-only='yes' id='type-id-73'/>
    <type-decl name='void' id='type-id-142'/>
    <function-decl name='ftq_fwht' mangled-name='ftq_fwht' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_fwht'>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_center' mangled-name='ftq_center' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_center'>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-16' name='metric'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_quantizer_create' mangled-name='ftq_quantizer_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_create'>
      <parameter type-id='type-id-104' name='options'/>
      <parameter type-id='type-id-132' name='quantizer'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_quantizer_free' mangled-name='ftq_quantizer_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_free'>
      <parameter type-id='type-id-131' name='quantizer'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_quantizer_get_options' mangled-name='ftq_quantizer_get_options' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_get_options'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-133' name='options'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_quantizer_rotated_dim' mangled-name='ftq_quantizer_rotated_dim' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_rotated_dim'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_quantizer_code_size' mangled-name='ftq_quantizer_code_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_code_size'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_quantizer_to_bytes' mangled-name='ftq_quantizer_to_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_to_bytes'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-12' name='out'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-139' name='size'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_quantizer_from_bytes' mangled-name='ftq_quantizer_from_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_from_bytes'>
      <parameter type-id='type-id-12' name='data'/>
      <parameter type-id='type-id-9' name='size'/>
      <parameter type-id='type-id-132' name='quantizer'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_rotate' mangled-name='ftq_rotate' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_rotate'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_unrotate' mangled-name='ftq_unrotate' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_unrotate'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='y'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_signs' mangled-name='ftq_signs' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_signs'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-140' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_encode' mangled-name='ftq_encode' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_encode'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-140' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_decode' mangled-name='ftq_decode' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_decode'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_decode_unbiased' mangled-name='ftq_decode_unbiased' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_decode_unbiased'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_quantizer_is_fitted' mangled-name='ftq_quantizer_is_fitted' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_is_fitted'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <return type-id='type-id-20'/>
    </function-decl>
    <function-decl name='ftq_quantizer_get_fit' mangled-name='ftq_quantizer_get_fit' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_get_fit'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-120' name='report'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_dropped_energy' mangled-name='ftq_dropped_energy' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_dropped_energy'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-118' name='share'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_quantizer_fit' mangled-name='ftq_quantizer_fit' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_fit'>
      <parameter type-id='type-id-18' name='sample'/>
      <parameter type-id='type-id-89' name='options'/>
      <parameter type-id='type-id-20' name='threads'/>
      <parameter type-id='type-id-132' name='quantizer'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_signs_int' mangled-name='ftq_signs_int' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_signs_int'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-61' name='x'/>
      <parameter type-id='type-id-140' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_encode_int' mangled-name='ftq_encode_int' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_encode_int'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-61' name='x'/>
      <parameter type-id='type-id-140' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_score_int' mangled-name='ftq_score_int' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_score_int'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-61' name='queries'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_search_int' mangled-name='ftq_search_int' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_search_int'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-61' name='queries'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-139' name='rows'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_last_error' mangled-name='ftq_last_error' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_last_error'>
      <return type-id='type-id-81'/>
    </function-decl>
    <function-decl name='ftq_last_warning' mangled-name='ftq_last_warning' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_last_warning'>
      <return type-id='type-id-81'/>
    </function-decl>
    <function-decl name='ftq_version' mangled-name='ftq_version' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_version'>
      <return type-id='type-id-81'/>
    </function-decl>
    <function-decl name='ftq_supported_isa' mangled-name='ftq_supported_isa' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_supported_isa'>
      <parameter type-id='type-id-20' name='index'/>
      <return type-id='type-id-81'/>
    </function-decl>
    <function-decl name='ftq_isa' mangled-name='ftq_isa' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_isa'>
      <parameter type-id='type-id-82' name='name'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_set_isa' mangled-name='ftq_set_isa' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_set_isa'>
      <parameter type-id='type-id-81' name='name'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_set_interrupt' mangled-name='ftq_set_interrupt' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_set_interrupt'>
      <parameter type-id='type-id-137' name='requested'/>
      <parameter type-id='type-id-12' name='context'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_query_create' mangled-name='ftq_query_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_create'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-135' name='query'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_query_free' mangled-name='ftq_query_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_free'>
      <parameter type-id='type-id-134' name='query'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_query_set' mangled-name='ftq_query_set' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_set'>
      <parameter type-id='type-id-134' name='query'/>
      <parameter type-id='type-id-18' name='row'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_query_set_code' mangled-name='ftq_query_set_code' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_set_code'>
      <parameter type-id='type-id-134' name='query'/>
      <parameter type-id='type-id-14' name='code'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_query_score' mangled-name='ftq_query_score' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_score'>
      <parameter type-id='type-id-106' name='query'/>
      <parameter type-id='type-id-14' name='code'/>
      <return type-id='type-id-3'/>
    </function-decl>
    <function-decl name='ftq_query_score_many' mangled-name='ftq_query_score_many' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_score_many'>
      <parameter type-id='type-id-106' name='query'/>
      <parameter type-id='type-id-117' name='codes'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-119' name='out'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_query_error' mangled-name='ftq_query_error' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_error'>
      <parameter type-id='type-id-106' name='query'/>
      <parameter type-id='type-id-14' name='code'/>
      <return type-id='type-id-3'/>
    </function-decl>
    <function-decl name='ftq_score_pair' mangled-name='ftq_score_pair' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_score_pair'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-14' name='a'/>
      <parameter type-id='type-id-14' name='b'/>
      <return type-id='type-id-3'/>
    </function-decl>
    <function-decl name='ftq_score_rows' mangled-name='ftq_score_rows' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_score_rows'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-32' name='rows'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-119' name='errors'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_score_pairs' mangled-name='ftq_score_pairs' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_score_pairs'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-51' name='a'/>
      <parameter type-id='type-id-51' name='b'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_block_size' mangled-name='ftq_block_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_block_size'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_pack' mangled-name='ftq_pack' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_pack'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-12' name='blocks'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_scan' mangled-name='ftq_scan' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_scan'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-108' name='options'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-139' name='rows'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_query_scan' mangled-name='ftq_query_scan' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_query_scan'>
      <parameter type-id='type-id-106' name='query'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-108' name='options'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-139' name='rows'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_score' mangled-name='ftq_score' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_score'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_search' mangled-name='ftq_search' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_search'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-139' name='rows'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_hamming' mangled-name='ftq_hamming' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_hamming'>
      <parameter type-id='type-id-51' name='a'/>
      <parameter type-id='type-id-51' name='b'/>
      <parameter type-id='type-id-138' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_hamming_search' mangled-name='ftq_hamming_search' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_hamming_search'>
      <parameter type-id='type-id-51' name='queries'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-138' name='distances'/>
      <parameter type-id='type-id-139' name='rows'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_hamming_estimate' mangled-name='ftq_hamming_estimate' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_hamming_estimate'>
      <parameter type-id='type-id-113' name='distances'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-9' name='rotated_dim'/>
      <parameter type-id='type-id-52' name='estimate'/>
      <parameter type-id='type-id-119' name='out'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_rerank' mangled-name='ftq_rerank' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_rerank'>
      <parameter type-id='type-id-16' name='metric'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-18' name='originals'/>
      <parameter type-id='type-id-32' name='candidates'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-139' name='ids'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_merge_results' mangled-name='ftq_merge_results' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_merge_results'>
      <parameter type-id='type-id-16' name='metric'/>
      <parameter type-id='type-id-8' name='shard_scores'/>
      <parameter type-id='type-id-32' name='shard_ids'/>
      <parameter type-id='type-id-9' name='queries'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-139' name='ids'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_create' mangled-name='ftq_index_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_create'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-124' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_free' mangled-name='ftq_index_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_free'>
      <parameter type-id='type-id-123' name='index'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_index_quantizer' mangled-name='ftq_index_quantizer' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_quantizer'>
      <parameter type-id='type-id-94' name='index'/>
      <return type-id='type-id-102'/>
    </function-decl>
    <function-decl name='ftq_index_size' mangled-name='ftq_index_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_size'>
      <parameter type-id='type-id-94' name='index'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_index_add' mangled-name='ftq_index_add' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_add'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_add_codes' mangled-name='ftq_index_add_codes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_add_codes'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_replace' mangled-name='ftq_index_replace' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_replace'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-18' name='x'/>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_replace_codes' mangled-name='ftq_index_replace_codes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_replace_codes'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-51' name='codes'/>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_contains' mangled-name='ftq_index_contains' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_contains'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-140' name='out'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_remove' mangled-name='ftq_index_remove' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_remove'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-139' name='removed'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_cluster' mangled-name='ftq_index_cluster' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_cluster'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-87' name='options'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_get_clusters' mangled-name='ftq_index_get_clusters' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_get_clusters'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-139' name='count'/>
      <parameter type-id='type-id-139' name='probes'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_build_graph' mangled-name='ftq_index_build_graph' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_build_graph'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-91' name='options'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_get_graph' mangled-name='ftq_index_get_graph' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_get_graph'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-139' name='degree'/>
      <parameter type-id='type-id-139' name='ef'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_get_epsilon' mangled-name='ftq_index_get_epsilon' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_get_epsilon'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-118' name='epsilon'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_tune' mangled-name='ftq_index_tune' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_tune'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-2' name='recall'/>
      <parameter type-id='type-id-118' name='reached'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_ids' mangled-name='ftq_index_ids' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_ids'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-139' name='out'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-139' name='count'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_codes' mangled-name='ftq_index_codes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_codes'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-140' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_set_auto_maintain' mangled-name='ftq_index_set_auto_maintain' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_set_auto_maintain'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-20' name='on'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_maintain' mangled-name='ftq_index_maintain' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_maintain'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_get_state' mangled-name='ftq_index_get_state' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_get_state'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-125' name='state'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_save' mangled-name='ftq_index_save' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_save'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-81' name='path'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_load' mangled-name='ftq_index_load' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_load'>
      <parameter type-id='type-id-81' name='path'/>
      <parameter type-id='type-id-78' name='flags'/>
      <parameter type-id='type-id-124' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_to_bytes' mangled-name='ftq_index_to_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_to_bytes'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-12' name='out'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-139' name='size'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_from_bytes' mangled-name='ftq_index_from_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_from_bytes'>
      <parameter type-id='type-id-12' name='data'/>
      <parameter type-id='type-id-9' name='size'/>
      <parameter type-id='type-id-124' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_open' mangled-name='ftq_index_open' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_open'>
      <parameter type-id='type-id-81' name='path'/>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-78' name='flags'/>
      <parameter type-id='type-id-124' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_commit' mangled-name='ftq_index_commit' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_commit'>
      <parameter type-id='type-id-123' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_refresh' mangled-name='ftq_index_refresh' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_refresh'>
      <parameter type-id='type-id-123' name='index'/>
      <parameter type-id='type-id-138' name='changed'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_verify' mangled-name='ftq_index_verify' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_verify'>
      <parameter type-id='type-id-94' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_close' mangled-name='ftq_index_close' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_close'>
      <parameter type-id='type-id-123' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_search' mangled-name='ftq_index_search' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_search'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-110' name='options'/>
      <parameter type-id='type-id-119' name='scores'/>
      <parameter type-id='type-id-139' name='ids'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_search_range' mangled-name='ftq_index_search_range' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_search_range'>
      <parameter type-id='type-id-94' name='index'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-3' name='threshold'/>
      <parameter type-id='type-id-9' name='max_results'/>
      <parameter type-id='type-id-110' name='options'/>
      <parameter type-id='type-id-20' name='threads'/>
      <parameter type-id='type-id-130' name='matches'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_matches_free' mangled-name='ftq_matches_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_matches_free'>
      <parameter type-id='type-id-129' name='matches'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_id_set_create' mangled-name='ftq_id_set_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_id_set_create'>
      <parameter type-id='type-id-32' name='ids'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-122' name='set'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_id_set_free' mangled-name='ftq_id_set_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_id_set_free'>
      <parameter type-id='type-id-121' name='set'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_id_set_ids' mangled-name='ftq_id_set_ids' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_id_set_ids'>
      <parameter type-id='type-id-38' name='set'/>
      <parameter type-id='type-id-139' name='count'/>
      <return type-id='type-id-32'/>
    </function-decl>
    <function-decl name='ftq_kv_encode' mangled-name='ftq_kv_encode' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_encode'>
      <parameter type-id='type-id-102' name='quantizer'/>
      <parameter type-id='type-id-67' name='x'/>
      <parameter type-id='type-id-8' name='centers'/>
      <parameter type-id='type-id-140' name='out'/>
      <parameter type-id='type-id-9' name='out_head_stride'/>
      <parameter type-id='type-id-9' name='out_token_stride'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_attention' mangled-name='ftq_attention' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_attention'>
      <parameter type-id='type-id-102' name='key_quantizer'/>
      <parameter type-id='type-id-102' name='value_quantizer'/>
      <parameter type-id='type-id-18' name='queries'/>
      <parameter type-id='type-id-66' name='keys'/>
      <parameter type-id='type-id-66' name='values'/>
      <parameter type-id='type-id-85' name='options'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-119' name='lse'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_merge_attention' mangled-name='ftq_merge_attention' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_merge_attention'>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-119' name='lse'/>
      <parameter type-id='type-id-8' name='other_out'/>
      <parameter type-id='type-id-8' name='other_lse'/>
      <parameter type-id='type-id-9' name='heads'/>
      <parameter type-id='type-id-9' name='dim'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_create' mangled-name='ftq_kv_cache_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_create'>
      <parameter type-id='type-id-100' name='options'/>
      <parameter type-id='type-id-127' name='cache'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_copy' mangled-name='ftq_kv_cache_copy' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_copy'>
      <parameter type-id='type-id-98' name='cache'/>
      <parameter type-id='type-id-127' name='copy'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_free' mangled-name='ftq_kv_cache_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_free'>
      <parameter type-id='type-id-126' name='cache'/>
      <return type-id='type-id-142'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_get_options' mangled-name='ftq_kv_cache_get_options' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_get_options'>
      <parameter type-id='type-id-98' name='cache'/>
      <parameter type-id='type-id-128' name='options'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_tokens' mangled-name='ftq_kv_cache_tokens' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_tokens'>
      <parameter type-id='type-id-98' name='cache'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_first_token' mangled-name='ftq_kv_cache_first_token' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_first_token'>
      <parameter type-id='type-id-98' name='cache'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_nbytes' mangled-name='ftq_kv_cache_nbytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_nbytes'>
      <parameter type-id='type-id-98' name='cache'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_append' mangled-name='ftq_kv_cache_append' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_append'>
      <parameter type-id='type-id-126' name='cache'/>
      <parameter type-id='type-id-67' name='keys'/>
      <parameter type-id='type-id-67' name='values'/>
      <parameter type-id='type-id-32' name='cells'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_mark_sink' mangled-name='ftq_kv_cache_mark_sink' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_mark_sink'>
      <parameter type-id='type-id-126' name='cache'/>
      <parameter type-id='type-id-9' name='cell'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_truncate' mangled-name='ftq_kv_cache_truncate' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_truncate'>
      <parameter type-id='type-id-126' name='cache'/>
      <parameter type-id='type-id-9' name='tokens'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_attend' mangled-name='ftq_kv_cache_attend' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_attend'>
      <parameter type-id='type-id-98' name='cache'/>
      <parameter type-id='type-id-67' name='queries'/>
      <parameter type-id='type-id-96' name='options'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_extend' mangled-name='ftq_kv_cache_extend' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_extend'>
      <parameter type-id='type-id-126' name='cache'/>
      <parameter type-id='type-id-67' name='keys'/>
      <parameter type-id='type-id-67' name='values'/>
      <parameter type-id='type-id-32' name='cells'/>
      <parameter type-id='type-id-67' name='queries'/>
      <parameter type-id='type-id-96' name='options'/>
      <parameter type-id='type-id-119' name='out'/>
      <parameter type-id='type-id-20' name='threads'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_read' mangled-name='ftq_kv_cache_read' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_read'>
      <parameter type-id='type-id-98' name='cache'/>
      <parameter type-id='type-id-9' name='first'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-119' name='keys'/>
      <parameter type-id='type-id-119' name='values'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_to_bytes' mangled-name='ftq_kv_cache_to_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_to_bytes'>
      <parameter type-id='type-id-98' name='cache'/>
      <parameter type-id='type-id-12' name='out'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-139' name='size'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_from_bytes' mangled-name='ftq_kv_cache_from_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_from_bytes'>
      <parameter type-id='type-id-12' name='data'/>
      <parameter type-id='type-id-9' name='size'/>
      <parameter type-id='type-id-127' name='cache'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_save' mangled-name='ftq_kv_cache_save' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_save'>
      <parameter type-id='type-id-98' name='cache'/>
      <parameter type-id='type-id-81' name='path'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_kv_cache_load' mangled-name='ftq_kv_cache_load' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_cache_load'>
      <parameter type-id='type-id-81' name='path'/>
      <parameter type-id='type-id-127' name='cache'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-type size-in-bits='64' id='type-id-136'>
      <parameter type-id='type-id-12'/>
      <return type-id='type-id-4'/>
    </function-type>
    <function-type size-in-bits='64' id='type-id-141'>
      <parameter type-id='type-id-12'/>
      <parameter type-id='type-id-2'/>
      <return type-id='type-id-142'/>
    </function-type>
  </abi-instr>
</abi-corpus>
