// The decoders of all encodings. Each meets the demand for values, of which only the wanted go on.
module decoders
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int PageStrings = 1 << 17,
    parameter int Positions = 128
) (
    input logic clk_i,
    input logic rst_i,

    input form_t                           form_i,
    input position_t [Positions-1:0]       pattern_i,
    input logic      [$clog2(Positions):0] pattern_length_i,

    // The encoding may change only while it is not busy.
    input  encoding_e encoding_i,
    input  size_t     page_rows_i,
    input  size_t     page_bytes_i,
    input  logic      is_satisfied_i,
    output logic      is_drained_o,
    input  logic      ends_page_i,
    output logic      is_busy_o,

    input  word_t        data_i,
    input  logic         valid_i,
    input  logic  [ 2:0] first_bit_i,
    output bits_t        take_o,

    // A bit for each value that is demanded: whether it is wanted.
    input  lanes_t             demand_level_i,
    input  logic   [Lanes-1:0] demand_i,
    output lanes_t             given_o,

    // Those of a dictionary-coded page are keys.
    input  logic               ready_i,
    output logic   [Lanes-1:0] lanes_o,
    output value_t [Lanes-1:0] values_o,

    input  logic   heap_ready_i,
    output word_t  heap_data_o,
    output bytes_t heap_count_o,
    output size_t  heap_bytes_o,
    output code_e  code_o
);
  typedef struct packed {
    logic runs;
    logic integers;
    logic plain_text;
    logic lengths;
  } decoder_t;

  // A decoder starts at a page's first demand: a page of nulls may lack even its encoding's header.
  decoder_t chosen, active_q;
  code_e own_code, own_code_q;
  logic makes_offsets, makes_views, has_text, is_delta, unused_width;
  lanes_t wanted;

  // The form is steady long before the reset ends.
  always_ff @(posedge clk_i) begin
    {makes_offsets, makes_views, has_text} <= {form_i.arrow == AsOffsets, form_i.arrow == AsViews, is_text(form_i.stored)};
  end

  assign unused_width = ^form_i.width;
  assign is_delta = encoding_i inside {Delta, DeltaLength, DeltaText};
  assign wanted = ready_i ? demand_level_i : '0;

  always_comb begin
    {chosen, own_code} = {4'b0, NotRun};
    if (has_text && (encoding_i == DeltaLength || (encoding_i == DeltaText && !makes_offsets))) chosen.lengths = 1'b1;
    else if (makes_offsets || encoding_i inside {DeltaLength, DeltaText, OtherEncoding}) own_code = Unsupported;
    else if (encoding_i == Plain && has_text) chosen.plain_text = 1'b1;
    else if (encoding_i inside {Plain, Indexed}) chosen.runs = 1'b1;
    else if (encoding_i == Rle && form_i.stored == StoredBoolean) chosen.runs = 1'b1;
    else if (encoding_i == Delta && form_i.stored == StoredInteger) chosen.integers = 1'b1;
    else own_code = BadEncoding;
  end

  lanes_t run_count;
  bits_t run_take, delta_take, text_take;
  logic [7:0] run_width, delta_width;
  logic [31:0] run_base;
  code_e run_code, delta_code, length_code, text_code;

  run_decoder #(.Lanes(Lanes)) u_runs (
      .*, .rst_i(!active_q.runs), .valid_i(valid_i && active_q.runs), .data_i(data_i[39:0]),
      .plain_width_i(form_i.stored == StoredBoolean ? 8'd1 : {form_i.stored_width, 3'b0}), .take_o(run_take),
      .wanted_i(wanted), .given_o(run_count), .width_o(run_width), .base_o(run_base), .code_o(run_code)
  );

  logic [Lanes-1:0] steps, unpacked_lanes;
  logic [63:0] minimum;
  value_t [Lanes-1:0] unpacked;
  logic [Lanes-1:0][63:0] unpacked_steps, integers;
  size_t [Lanes-1:0] lengths;
  lanes_t integer_level, integer_count, integers_left, length_pop, offset_count;
  size_t integer_total, length;
  bytes_t front;
  prefix_t prefix;
  logic is_unpacking, is_counted, is_through, restarts, runs_delta, has_length, has_given_lengths;

  function automatic logic [Lanes-1:0] kept(lanes_t count);
    return demand_i & ~({Lanes{1'b1}} << count);
  endfunction

  // The unpacker cuts codes, while the text decoder only takes them from the page and checks them.
  logic [3:0] code_bytes, unpacked_bytes;
  logic [Lanes-1:0] codes, wanted_codes;
  lanes_t strings;
  logic has_started, splits_character_q;

  assign codes = has_started && code_bytes != 0 ? ~({Lanes{1'b1}} << strings) : '0;

  unpacker #(.Lanes(Lanes)) u_unpacker (
      .*, .width_i(code_bytes != 0 ? 8'({code_bytes, 3'b0}) : is_delta ? delta_width : run_width),
      .base_i(code_bytes != 0 ? '0 : is_delta ? minimum : 64'(run_base)), .lanes_i(steps | codes | kept(run_count)),
      .lanes_o(unpacked_lanes), .values_o(unpacked), .is_busy_o(is_unpacking)
  );

  delay #(.Width(Lanes + 4), .Cycles(4)) u_codes (
      .*, .data_i({codes & demand_i, code_bytes}), .data_o({wanted_codes, unpacked_bytes})
  );

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    assign {unpacked_steps[lane], lengths[lane]} = {unpacked[lane][63:0], integers[lane][31:0]};
  end

  assign runs_delta = (active_q.integers || active_q.lengths) && !restarts;
  assign integer_count = active_q.integers ? fewer(wanted, integer_level) : '0;

  delta_decoder #(.Lanes(Lanes)) u_delta (
      .*, .rst_i(!runs_delta), .is_followed_i(has_text), .valid_i(valid_i && runs_delta),
      .data_i(data_i[111:0]), .take_o(delta_take), .steps_o(steps), .width_o(delta_width),
      .minimum_o(minimum), .unpacked_i(unpacked_bytes != 0 ? '0 : unpacked_lanes), .steps_i(unpacked_steps),
      .level_o(integer_level), .values_o(integers),
      .pop_i(has_text ? length_pop : integer_count), .is_counted_o(is_counted),
      .count_o(integer_total), .left_o(integers_left), .is_through_o(is_through), .code_o(delta_code)
  );

  value_t text;
  logic is_between_strings, has_text_value, is_text_busy;

  length_reader #(.Lanes(Lanes), .Strings(PageStrings)) u_lengths (
      .*, .rst_i(!active_q.lengths), .makes_offsets_i(makes_offsets), .has_prefixes_i(encoding_i == DeltaText),
      .makes_views_i(makes_views), .is_text_busy_i(is_text_busy), .strings_o(strings), .code_bytes_o(code_bytes),
      .restart_o(restarts), .level_i(integer_level), .lengths_i(lengths), .pop_o(length_pop),
      .is_counted_i(is_counted), .count_i(integer_total), .left_i(integers_left), .is_through_i(is_through),
      .wanted_i(active_q.lengths ? wanted : '0), .given_o(offset_count), .has_length_o(has_length),
      .length_o(length), .front_o(front), .prefix_o(prefix), .pop_length_i(has_started && active_q.lengths),
      .is_finished_o(has_given_lengths), .code_o(length_code)
  );

  text_decoder #(.Positions(Positions)) u_text (
      .*, .checks_utf8_i(form_i.stored == StoredUtf8), .arrow_i(form_i.arrow), .starts_page_i(restarts),
      .starts_i((active_q.plain_text || (active_q.lengths && has_length)) && (demand_level_i != 0 || makes_offsets)),
      .length_i(length), .front_i(front), .prefix_i(prefix), .is_wanted_i(demand_i[0] && code_bytes == 0),
      .has_started_o(has_started), .is_between_o(is_between_strings), .take_o(text_take), .valid_o(has_text_value), .value_o(text),
      .is_busy_o(is_text_busy), .code_o(text_code)
  );

  assign take_o = run_take | delta_take | text_take;
  assign given_o = run_count | integer_count | offset_count | (has_started && !makes_offsets ? strings : '0);
  assign is_drained_o = is_between_strings && (!active_q.lengths || has_given_lengths);
  assign is_busy_o = is_unpacking || is_text_busy || lanes_o != '0;

  always_ff @(posedge clk_i) begin
    automatic logic is_short = active_q.integers && demand_level_i != 0 && is_counted && integers_left == 0;
    if (demand_level_i != 0) active_q <= chosen;
    if (rst_i || ends_page_i) active_q <= '0;
    own_code_q <= rst_i || demand_level_i == 0 ? NotRun : is_short ? TooFewValues : own_code;

    lanes_o <= kept(integer_count | offset_count) | (is_delta ? '0 : unpacked_lanes) | Lanes'(has_text_value)
        | wanted_codes;
    splits_character_q <= 1'b0;
    for (int lane = 0; lane < Lanes; lane++) begin
      values_o[lane] <= {unpacked[lane][127:64], is_delta ? integers[lane] : unpacked[lane][63:0]};
      if (unpacked_bytes != 0) begin
        values_o[lane] <= value_t'({unpacked[lane][63:0], 32'(unpacked_bytes)});
        if (unpacked_lanes[lane] && unpacked[lane][7:6] == 2'b10) splits_character_q <= form_i.stored == StoredUtf8;
      end
    end
    if (has_text_value) values_o[0] <= text;
    if (rst_i) lanes_o <= '0;

    // What has passed the end of the page fails as such before it fails here.
    code_o <= rst_i ? NotRun : either(either(run_code, delta_code), either(either(length_code, text_code), own_code_q));
    if (splits_character_q && !rst_i) code_o <= BadUtf8;
  end
endmodule
