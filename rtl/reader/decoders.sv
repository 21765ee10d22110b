// The decoders of all encodings. Each meets the demand for values, of which only the wanted go on.
module decoders
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int PageStrings = 1 << 17
) (
    input logic clk_i,
    input logic rst_i,

    input stored_e       stored_i,
    input logic    [4:0] stored_width_i,
    input logic          makes_offsets_i,

    // Set from a page's first demand to its end: a page of nulls may lack even its encoding's header.
    input  logic      is_active_i,
    input  encoding_e encoding_i,
    input  size_t     page_rows_i,
    input  logic      is_satisfied_i,
    output logic      is_drained_o,

    input  word_t   data_i,
    input  supply_t supply_i,
    output bytes_t  take_o,

    input  lanes_t             wanted_i,
    input  logic               is_first_kept_i,
    output lanes_t             given_o,
    // Those of a dictionary-coded page are keys.
    output value_t [Lanes-1:0] values_o,

    input  logic   heap_ready_i,
    output word_t  heap_data_o,
    output bytes_t heap_count_o,
    output size_t  heap_bytes_o,
    output size_t  longest_o,
    output code_e  code_o
);
  typedef enum logic [2:0] {
    None, Fixed, Runs, Integers, PlainText, Lengths
  } decoder_e;

  decoder_e decoder;
  code_e own_code;

  always_comb begin
    {decoder, own_code} = {None, NotRun};
    if (!is_active_i) decoder = None;
    else if (encoding_i == DeltaLength && is_text(stored_i)) decoder = Lengths;
    else if (makes_offsets_i || encoding_i inside {DeltaLength, OtherEncoding}) own_code = Unsupported;
    else if (encoding_i == Indexed) decoder = Runs;
    else if (stored_i == StoredBoolean && encoding_i inside {Plain, Rle}) decoder = Runs;
    else if (encoding_i == Plain) decoder = is_text(stored_i) ? PlainText : Fixed;
    else if (encoding_i == Delta && stored_i == StoredInteger) decoder = Integers;
    else own_code = BadEncoding;
  end

  value_t [Lanes-1:0] plain;
  bytes_t plain_bytes;

  assign plain_bytes = 7'(wanted_i) * 7'(stored_width_i);

  lane_splitter #(.Lanes(Lanes)) u_plain (
      .data_i(data_i[$bits(plain)-1:0]), .width_i(stored_width_i), .values_o(plain)
  );

  size_t [Lanes-1:0] indices;
  lanes_t index_count;
  bytes_t index_take;
  code_e index_code;

  index_decoder #(.Lanes(Lanes)) u_indices (
      .*, .rst_i(decoder != Runs), .data_i(data_i[8*RunBytes-1:0]), .take_o(index_take),
      .given_o(index_count), .values_o(indices), .code_o(index_code)
  );

  logic [Lanes-1:0][63:0] integers;
  size_t [Lanes-1:0] lengths;
  lanes_t integer_level, integer_count, length_pop, offset_count;
  bytes_t delta_take;
  size_t integers_left, length;
  logic is_counted, is_through, has_length, has_given_lengths;
  code_e delta_code, length_code;

  assign integer_count = lanes_within(size_t'(wanted_i), integer_level);
  for (genvar lane = 0; lane < Lanes; lane++) begin : g_length
    assign lengths[lane] = integers[lane][31:0];
  end

  delta_decoder #(.Lanes(Lanes)) u_delta (
      .*, .rst_i(!(decoder inside {Integers, Lengths})), .is_followed_i(decoder == Lengths),
      .data_i(data_i[8*(8*Lanes+1)-1:0]), .take_o(delta_take),
      .level_o(integer_level), .values_o(integers),
      .pop_i(decoder == Lengths ? length_pop : integer_count), .is_counted_o(is_counted),
      .left_o(integers_left), .is_through_o(is_through), .code_o(delta_code)
  );

  value_t view;
  bytes_t text_take;
  logic has_started, is_between_strings;
  code_e text_code;

  length_buffer #(.Lanes(Lanes), .Strings(PageStrings)) u_lengths (
      .*, .rst_i(decoder != Lengths), .makes_views_i(!makes_offsets_i), .level_i(integer_level),
      .lengths_i(lengths), .pop_o(length_pop), .is_counted_i(is_counted), .left_i(integers_left),
      .is_through_i(is_through), .given_o(offset_count), .has_length_o(has_length),
      .length_o(length), .pop_length_i(has_started), .is_finished_o(has_given_lengths),
      .code_o(length_code)
  );

  view_builder u_views (
      .*, .checks_utf8_i(stored_i == StoredUtf8),
      .starts_i((decoder == PlainText || (decoder == Lengths && has_length))
          && (wanted_i != 0 || makes_offsets_i)),
      .is_prefixed_i(decoder == PlainText), .length_i(length), .is_wanted_i(is_first_kept_i),
      .is_bulk_i(makes_offsets_i), .has_started_o(has_started), .is_between_o(is_between_strings),
      .take_o(text_take), .view_o(view), .code_o(text_code)
  );

  assign is_drained_o = is_between_strings && (decoder != Lengths || has_given_lengths);

  always_comb begin
    {given_o, take_o, code_o} = {3'd0, 7'd0, own_code};
    values_o = plain;
    unique case (decoder)
      None: ;
      Fixed: begin
        if (plain_bytes <= supply_i.level) {given_o, take_o} = {wanted_i, plain_bytes};
        code_o = code_if(is_cut_short(supply_i, plain_bytes), Truncated);
      end
      Runs: begin
        {given_o, take_o, code_o} = {index_count, index_take, index_code};
        for (int lane = 0; lane < Lanes; lane++) begin
          values_o[lane][31:0] = encoding_i == Indexed ? indices[lane] : size_t'(indices[lane] != 0);
        end
      end
      Integers: begin
        {given_o, take_o} = {integer_count, delta_take};
        code_o = either(delta_code, code_if(wanted_i != 0 && is_counted && integers_left == 0, TooFewValues));
        for (int lane = 0; lane < Lanes; lane++) values_o[lane][63:0] = integers[lane];
      end
      PlainText, Lengths: begin
        given_o = makes_offsets_i ? offset_count : lanes_t'(has_started);
        take_o = delta_take | text_take;
        code_o = decoder == Lengths ? either(delta_code, either(length_code, text_code)) : text_code;
        for (int lane = 0; lane < Lanes; lane++) values_o[lane][63:0] = integers[lane];
        if (!makes_offsets_i) values_o[0] = view;
      end
    endcase
  end
endmodule
