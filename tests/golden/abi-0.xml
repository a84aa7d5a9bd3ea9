<abi-corpus version='2.1' architecture='elf-amd-x86_64' soname='libftq.so.0'>
  <elf-function-symbols>
    <elf-symbol name='ftq_attention' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_decode' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_encode' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_fwht' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_hamming' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_hamming_estimate' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_hamming_search' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_add' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_add_codes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_codes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_create' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_from_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_ids' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_load' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_quantizer' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_remove' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_save' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_search' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_size' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_index_to_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_isa' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_kv_encode' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_last_error' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_merge_attention' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_merge_results' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_code_size' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_create' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_free' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_from_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_get_options' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_rotated_dim' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_quantizer_to_bytes' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_rerank' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_rotate' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_score' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_search' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_set_interrupt' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_set_isa' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
    <elf-symbol name='ftq_signs' type='func-type' binding='global-binding' visibility='default-visibility' is-defined='yes'/>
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
    <class-decl name='ftq_attention_options' size-in-bits='320' is-struct='yes' visibility='default' id='type-id-6'>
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
    </class-decl>
    <class-decl name='ftq_codes' size-in-bits='256' is-struct='yes' visibility='default' id='type-id-10'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-11' visibility='default'/>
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
    <class-decl name='ftq_kv_codes' size-in-bits='384' is-struct='yes' visibility='default' id='type-id-12'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-11' visibility='default'/>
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
    <class-decl name='ftq_kv_vectors' size-in-bits='448' is-struct='yes' visibility='default' id='type-id-13'>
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
        <var-decl name='dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='head_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='token_stride' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='384'>
        <var-decl name='dtype' type-id='type-id-15' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_quantizer_options' size-in-bits='384' is-struct='yes' visibility='default' id='type-id-16'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='dim' type-id='type-id-9' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='bits' type-id='type-id-17' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='160'>
        <var-decl name='rotation' type-id='type-id-18' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='estimator' type-id='type-id-19' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='224'>
        <var-decl name='metric' type-id='type-id-20' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='256'>
        <var-decl name='center' type-id='type-id-8' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='320'>
        <var-decl name='seed' type-id='type-id-21' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_search_options' size-in-bits='256' is-struct='yes' visibility='default' id='type-id-22'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='size' type-id='type-id-7' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='64'>
        <var-decl name='exhaustive' type-id='type-id-17' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='96'>
        <var-decl name='filtered' type-id='type-id-17' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='128'>
        <var-decl name='allow' type-id='type-id-23' visibility='default'/>
      </data-member>
      <data-member access='public' layout-offset-in-bits='192'>
        <var-decl name='allow_count' type-id='type-id-9' visibility='default'/>
      </data-member>
    </class-decl>
    <class-decl name='ftq_vectors' size-in-bits='320' is-struct='yes' visibility='default' id='type-id-24'>
      <data-member access='public' layout-offset-in-bits='0'>
        <var-decl name='data' type-id='type-id-14' visibility='default'/>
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
        <var-decl name='dtype' type-id='type-id-15' visibility='default'/>
      </data-member>
    </class-decl>
    <typedef-decl name='__int32_t' type-id='type-id-4' id='type-id-25'/>
    <typedef-decl name='__int64_t' type-id='type-id-5' id='type-id-26'/>
    <typedef-decl name='__uint32_t' type-id='type-id-27' id='type-id-28'/>
    <typedef-decl name='__uint64_t' type-id='type-id-29' id='type-id-30'/>
    <typedef-decl name='__uint8_t' type-id='type-id-31' id='type-id-32'/>
    <typedef-decl name='ftq_attention_options' type-id='type-id-6' id='type-id-33'/>
    <typedef-decl name='ftq_codes' type-id='type-id-10' id='type-id-34'/>
    <typedef-decl name='ftq_dtype' type-id='type-id-17' id='type-id-15'/>
    <typedef-decl name='ftq_estimate' type-id='type-id-17' id='type-id-35'/>
    <typedef-decl name='ftq_estimator' type-id='type-id-17' id='type-id-19'/>
    <typedef-decl name='ftq_index' type-id='type-id-36' id='type-id-37'/>
    <typedef-decl name='ftq_kv_codes' type-id='type-id-12' id='type-id-38'/>
    <typedef-decl name='ftq_kv_vectors' type-id='type-id-13' id='type-id-39'/>
    <typedef-decl name='ftq_metric' type-id='type-id-17' id='type-id-20'/>
    <typedef-decl name='ftq_quantizer' type-id='type-id-40' id='type-id-41'/>
    <typedef-decl name='ftq_quantizer_options' type-id='type-id-16' id='type-id-42'/>
    <typedef-decl name='ftq_rotation' type-id='type-id-17' id='type-id-18'/>
    <typedef-decl name='ftq_search_options' type-id='type-id-22' id='type-id-43'/>
    <typedef-decl name='ftq_status' type-id='type-id-17' id='type-id-44'/>
    <typedef-decl name='ftq_vectors' type-id='type-id-24' id='type-id-45'/>
    <typedef-decl name='int32_t' type-id='type-id-25' id='type-id-17'/>
    <typedef-decl name='int64_t' type-id='type-id-26' id='type-id-9'/>
    <typedef-decl name='size_t' type-id='type-id-29' id='type-id-7'/>
    <typedef-decl name='uint32_t' type-id='type-id-28' id='type-id-46'/>
    <typedef-decl name='uint64_t' type-id='type-id-30' id='type-id-21'/>
    <typedef-decl name='uint8_t' type-id='type-id-32' id='type-id-47'/>
    <type-decl name='unsigned char' size-in-bits='8' id='type-id-31'/>
    <type-decl name='unsigned int' size-in-bits='32' id='type-id-27'/>
    <type-decl name='unsigned long int' size-in-bits='64' id='type-id-29'/>
    <qualified-type-def type-id='type-id-1' const='yes' id='type-id-48'/>
    <pointer-type-def type-id='type-id-48' size-in-bits='64' id='type-id-49'/>
    <pointer-type-def type-id='type-id-49' size-in-bits='64' id='type-id-50'/>
    <qualified-type-def type-id='type-id-3' const='yes' id='type-id-51'/>
    <pointer-type-def type-id='type-id-51' size-in-bits='64' id='type-id-8'/>
    <qualified-type-def type-id='type-id-33' const='yes' id='type-id-52'/>
    <pointer-type-def type-id='type-id-52' size-in-bits='64' id='type-id-53'/>
    <qualified-type-def type-id='type-id-37' const='yes' id='type-id-54'/>
    <pointer-type-def type-id='type-id-54' size-in-bits='64' id='type-id-55'/>
    <qualified-type-def type-id='type-id-41' const='yes' id='type-id-56'/>
    <pointer-type-def type-id='type-id-56' size-in-bits='64' id='type-id-57'/>
    <qualified-type-def type-id='type-id-42' const='yes' id='type-id-58'/>
    <pointer-type-def type-id='type-id-58' size-in-bits='64' id='type-id-59'/>
    <qualified-type-def type-id='type-id-43' const='yes' id='type-id-60'/>
    <pointer-type-def type-id='type-id-60' size-in-bits='64' id='type-id-61'/>
    <qualified-type-def type-id='type-id-17' const='yes' id='type-id-62'/>
    <pointer-type-def type-id='type-id-62' size-in-bits='64' id='type-id-63'/>
    <qualified-type-def type-id='type-id-9' const='yes' id='type-id-64'/>
    <pointer-type-def type-id='type-id-64' size-in-bits='64' id='type-id-23'/>
    <qualified-type-def type-id='type-id-47' const='yes' id='type-id-65'/>
    <pointer-type-def type-id='type-id-65' size-in-bits='64' id='type-id-11'/>
    <pointer-type-def type-id='type-id-3' size-in-bits='64' id='type-id-66'/>
    <pointer-type-def type-id='type-id-37' size-in-bits='64' id='type-id-67'/>
    <pointer-type-def type-id='type-id-67' size-in-bits='64' id='type-id-68'/>
    <pointer-type-def type-id='type-id-41' size-in-bits='64' id='type-id-69'/>
    <pointer-type-def type-id='type-id-69' size-in-bits='64' id='type-id-70'/>
    <pointer-type-def type-id='type-id-42' size-in-bits='64' id='type-id-71'/>
    <pointer-type-def type-id='type-id-72' size-in-bits='64' id='type-id-73'/>
    <pointer-type-def type-id='type-id-17' size-in-bits='64' id='type-id-74'/>
    <pointer-type-def type-id='type-id-9' size-in-bits='64' id='type-id-75'/>
    <pointer-type-def type-id='type-id-47' size-in-bits='64' id='type-id-76'/>
    <pointer-type-def type-id='type-id-77' size-in-bits='64' id='type-id-14'/>
    <class-decl name='ftq_index' is-struct='yes' visibility='default' is-declaration-only='yes' id='type-id-36'/>
    <class-decl name='ftq_quantizer' is-struct='yes' visibility='default' is-declaration-only='yes' id='type-id-40'/>
    <type-decl name='void' id='type-id-77'/>
    <function-decl name='ftq_kv_encode' mangled-name='ftq_kv_encode' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_kv_encode'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-39' name='x'/>
      <parameter type-id='type-id-8' name='centers'/>
      <parameter type-id='type-id-76' name='out'/>
      <parameter type-id='type-id-9' name='out_head_stride'/>
      <parameter type-id='type-id-9' name='out_token_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_attention' mangled-name='ftq_attention' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_attention'>
      <parameter type-id='type-id-57' name='key_quantizer'/>
      <parameter type-id='type-id-57' name='value_quantizer'/>
      <parameter type-id='type-id-45' name='queries'/>
      <parameter type-id='type-id-38' name='keys'/>
      <parameter type-id='type-id-38' name='values'/>
      <parameter type-id='type-id-53' name='options'/>
      <parameter type-id='type-id-66' name='out'/>
      <parameter type-id='type-id-66' name='lse'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_merge_attention' mangled-name='ftq_merge_attention' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_merge_attention'>
      <parameter type-id='type-id-66' name='out'/>
      <parameter type-id='type-id-66' name='lse'/>
      <parameter type-id='type-id-8' name='other_out'/>
      <parameter type-id='type-id-8' name='other_lse'/>
      <parameter type-id='type-id-9' name='heads'/>
      <parameter type-id='type-id-9' name='dim'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_fwht' mangled-name='ftq_fwht' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_fwht'>
      <parameter type-id='type-id-45' name='x'/>
      <parameter type-id='type-id-66' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_quantizer_create' mangled-name='ftq_quantizer_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_create'>
      <parameter type-id='type-id-59' name='options'/>
      <parameter type-id='type-id-70' name='quantizer'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_quantizer_free' mangled-name='ftq_quantizer_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_free'>
      <parameter type-id='type-id-69' name='quantizer'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_quantizer_get_options' mangled-name='ftq_quantizer_get_options' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_get_options'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-71' name='options'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_quantizer_rotated_dim' mangled-name='ftq_quantizer_rotated_dim' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_rotated_dim'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_quantizer_code_size' mangled-name='ftq_quantizer_code_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_code_size'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_quantizer_to_bytes' mangled-name='ftq_quantizer_to_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_to_bytes'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-14' name='out'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-75' name='size'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_quantizer_from_bytes' mangled-name='ftq_quantizer_from_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_quantizer_from_bytes'>
      <parameter type-id='type-id-14' name='data'/>
      <parameter type-id='type-id-9' name='size'/>
      <parameter type-id='type-id-70' name='quantizer'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_rotate' mangled-name='ftq_rotate' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_rotate'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-45' name='x'/>
      <parameter type-id='type-id-66' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_unrotate' mangled-name='ftq_unrotate' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_unrotate'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-45' name='y'/>
      <parameter type-id='type-id-66' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_signs' mangled-name='ftq_signs' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_signs'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-45' name='x'/>
      <parameter type-id='type-id-76' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_encode' mangled-name='ftq_encode' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_encode'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-45' name='x'/>
      <parameter type-id='type-id-76' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_decode' mangled-name='ftq_decode' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_decode'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-34' name='codes'/>
      <parameter type-id='type-id-66' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_create' mangled-name='ftq_index_create' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_create'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-68' name='index'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_free' mangled-name='ftq_index_free' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_free'>
      <parameter type-id='type-id-67' name='index'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_index_quantizer' mangled-name='ftq_index_quantizer' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_quantizer'>
      <parameter type-id='type-id-55' name='index'/>
      <return type-id='type-id-57'/>
    </function-decl>
    <function-decl name='ftq_index_size' mangled-name='ftq_index_size' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_size'>
      <parameter type-id='type-id-55' name='index'/>
      <return type-id='type-id-9'/>
    </function-decl>
    <function-decl name='ftq_index_add' mangled-name='ftq_index_add' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_add'>
      <parameter type-id='type-id-67' name='index'/>
      <parameter type-id='type-id-45' name='x'/>
      <parameter type-id='type-id-23' name='ids'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_add_codes' mangled-name='ftq_index_add_codes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_add_codes'>
      <parameter type-id='type-id-67' name='index'/>
      <parameter type-id='type-id-34' name='codes'/>
      <parameter type-id='type-id-23' name='ids'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_remove' mangled-name='ftq_index_remove' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_remove'>
      <parameter type-id='type-id-67' name='index'/>
      <parameter type-id='type-id-23' name='ids'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-75' name='removed'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_ids' mangled-name='ftq_index_ids' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_ids'>
      <parameter type-id='type-id-55' name='index'/>
      <parameter type-id='type-id-75' name='out'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-75' name='count'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_codes' mangled-name='ftq_index_codes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_codes'>
      <parameter type-id='type-id-55' name='index'/>
      <parameter type-id='type-id-23' name='ids'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-76' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_search' mangled-name='ftq_index_search' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_search'>
      <parameter type-id='type-id-55' name='index'/>
      <parameter type-id='type-id-45' name='queries'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-61' name='options'/>
      <parameter type-id='type-id-66' name='scores'/>
      <parameter type-id='type-id-75' name='ids'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_save' mangled-name='ftq_index_save' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_save'>
      <parameter type-id='type-id-55' name='index'/>
      <parameter type-id='type-id-49' name='path'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_load' mangled-name='ftq_index_load' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_load'>
      <parameter type-id='type-id-49' name='path'/>
      <parameter type-id='type-id-46' name='flags'/>
      <parameter type-id='type-id-68' name='index'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_to_bytes' mangled-name='ftq_index_to_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_to_bytes'>
      <parameter type-id='type-id-55' name='index'/>
      <parameter type-id='type-id-14' name='out'/>
      <parameter type-id='type-id-9' name='capacity'/>
      <parameter type-id='type-id-75' name='size'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_index_from_bytes' mangled-name='ftq_index_from_bytes' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_index_from_bytes'>
      <parameter type-id='type-id-14' name='data'/>
      <parameter type-id='type-id-9' name='size'/>
      <parameter type-id='type-id-68' name='index'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_last_error' mangled-name='ftq_last_error' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_last_error'>
      <return type-id='type-id-49'/>
    </function-decl>
    <function-decl name='ftq_version' mangled-name='ftq_version' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_version'>
      <return type-id='type-id-49'/>
    </function-decl>
    <function-decl name='ftq_supported_isa' mangled-name='ftq_supported_isa' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_supported_isa'>
      <parameter type-id='type-id-17' name='index'/>
      <return type-id='type-id-49'/>
    </function-decl>
    <function-decl name='ftq_isa' mangled-name='ftq_isa' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_isa'>
      <parameter type-id='type-id-50' name='name'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_set_isa' mangled-name='ftq_set_isa' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_set_isa'>
      <parameter type-id='type-id-49' name='name'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_set_interrupt' mangled-name='ftq_set_interrupt' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_set_interrupt'>
      <parameter type-id='type-id-73' name='requested'/>
      <parameter type-id='type-id-14' name='context'/>
      <return type-id='type-id-77'/>
    </function-decl>
    <function-decl name='ftq_score' mangled-name='ftq_score' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_score'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-45' name='queries'/>
      <parameter type-id='type-id-34' name='codes'/>
      <parameter type-id='type-id-66' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_search' mangled-name='ftq_search' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_search'>
      <parameter type-id='type-id-57' name='quantizer'/>
      <parameter type-id='type-id-45' name='queries'/>
      <parameter type-id='type-id-34' name='codes'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-66' name='scores'/>
      <parameter type-id='type-id-75' name='rows'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_hamming' mangled-name='ftq_hamming' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_hamming'>
      <parameter type-id='type-id-34' name='a'/>
      <parameter type-id='type-id-34' name='b'/>
      <parameter type-id='type-id-74' name='out'/>
      <parameter type-id='type-id-9' name='out_stride'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_hamming_search' mangled-name='ftq_hamming_search' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_hamming_search'>
      <parameter type-id='type-id-34' name='queries'/>
      <parameter type-id='type-id-34' name='codes'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-74' name='distances'/>
      <parameter type-id='type-id-75' name='rows'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_hamming_estimate' mangled-name='ftq_hamming_estimate' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_hamming_estimate'>
      <parameter type-id='type-id-63' name='distances'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-9' name='rotated_dim'/>
      <parameter type-id='type-id-35' name='estimate'/>
      <parameter type-id='type-id-66' name='out'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_rerank' mangled-name='ftq_rerank' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_rerank'>
      <parameter type-id='type-id-20' name='metric'/>
      <parameter type-id='type-id-45' name='queries'/>
      <parameter type-id='type-id-45' name='originals'/>
      <parameter type-id='type-id-23' name='candidates'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-66' name='scores'/>
      <parameter type-id='type-id-75' name='ids'/>
      <parameter type-id='type-id-17' name='threads'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-decl name='ftq_merge_results' mangled-name='ftq_merge_results' visibility='default' binding='global' size-in-bits='64' elf-symbol-id='ftq_merge_results'>
      <parameter type-id='type-id-20' name='metric'/>
      <parameter type-id='type-id-8' name='shard_scores'/>
      <parameter type-id='type-id-23' name='shard_ids'/>
      <parameter type-id='type-id-9' name='queries'/>
      <parameter type-id='type-id-9' name='count'/>
      <parameter type-id='type-id-9' name='k'/>
      <parameter type-id='type-id-66' name='scores'/>
      <parameter type-id='type-id-75' name='ids'/>
      <return type-id='type-id-44'/>
    </function-decl>
    <function-type size-in-bits='64' id='type-id-72'>
      <parameter type-id='type-id-14'/>
      <return type-id='type-id-4'/>
    </function-type>
  </abi-instr>
</abi-corpus>
