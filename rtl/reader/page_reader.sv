// Decodes one page after another into a stream of rows and one of their values.
//
//   aligner -+-> level buffer -> level decoder --------------- rows ------------------>
//            |                        | demand
//            +-> page buffer -----> decoders -+-------------------------+-> values --->
//                                             +-> keys -> dictionary ---+
module page_reader
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int BufferWords = 512,
    parameter int LevelBytes = 1 << 16,
    parameter int PageStrings = 1 << 17,
    parameter int DictionaryBytes = 1280 << 10,
    parameter int DictionaryBanks = 8,
    parameter int Positions = 128
) (
    input logic clk_i,
    input logic rst_i,

    input form_t                           form_i,
    input logic      [7:0]                 max_level_i,
    input part_e                           part_i,
    input size_t                           entries_i,
    input size_t                           skip_i,
    input size_t                           rows_i,
    input position_t [Positions-1:0]       pattern_i,
    input logic      [$clog2(Positions):0] pattern_length_i,

    input  word_t   data_i,
    input  supply_t supply_i,
    output bits_t   take_o,

    input  logic               has_mask_i,
    input  logic   [Lanes-1:0] mask_i,
    output lanes_t             mask_take_o,

    output lanes_t             row_level_o,
    output logic   [Lanes-1:0] rows_o,
    input  lanes_t             row_pop_i,
    output lanes_t             value_level_o,
    output value_t [Lanes-1:0] values_o,
    input  lanes_t             value_pop_i,

    input  logic   heap_ready_i,
    output word_t  heap_data_o,
    output bytes_t heap_count_o,
    output size_t  heap_bytes_o,

    output logic  is_finished_o,
    output code_e code_o
);
  localparam int LevelBits = 8 * Lanes + 8;

  page_t next_page, page_q;
  logic is_in_page_q, is_quiet_q, has_page, opens, ends_page, is_exhausted;
  code_e aligner_code, level_code, decoder_code, dictionary_code;

  word_t aligned, level_word, page_word, page_data;
  logic [LevelBits-1:0] level_data;
  logic has_level_room, pushes_level, has_level_word, pops_level, are_levels_closed;
  logic has_page_room, pushes_value, has_page_word, pops_page, is_page_closed;
  supply_t level_supply, page_supply;
  bits_t level_take, page_take;

  aligner #(.LevelBytes(LevelBytes)) u_aligner (
      .*, .is_optional_i(max_level_i != 0), .reads_entries_i(part_i == OnlyEntries),
      .level_ready_i(has_level_room), .value_ready_i(has_page_room),
      .push_level_o(pushes_level), .push_value_o(pushes_value), .word_o(aligned), .valid_o(has_page),
      .page_o(next_page), .pop_i(opens), .is_exhausted_o(is_exhausted), .code_o(aligner_code)
  );

  fifo #(.Width($bits(word_t)), .Depth(LevelBytes / WordBytes), .Slack(1)) u_level_buffer (
      .*, .ready_o(has_level_room), .push_i(pushes_level), .data_i(aligned),
      .valid_o(has_level_word), .data_o(level_word), .pop_i(pops_level)
  );

  window #(.Bits(LevelBits), .Align(1)) u_level_window (
      .*, .has_word_i(has_level_word), .word_i(level_word), .pop_o(pops_level), .open_i(opens), .offset_i('0),
      .bytes_i(next_page.level_bytes), .close_i(ends_page), .is_closed_o(are_levels_closed),
      .data_o(level_data), .supply_o(level_supply), .take_i(level_take)
  );

  fifo #(.Width($bits(word_t)), .Depth(BufferWords), .Slack(1)) u_page_buffer (
      .*, .ready_o(has_page_room), .push_i(pushes_value), .data_i(aligned),
      .valid_o(has_page_word), .data_o(page_word), .pop_i(pops_page)
  );

  window #(.Align(1)) u_page_window (
      .*, .has_word_i(has_page_word), .word_i(page_word), .pop_o(pops_page), .open_i(opens), .offset_i('0),
      .bytes_i(next_page.value_bytes), .close_i(ends_page), .is_closed_o(is_page_closed),
      .data_o(page_data), .supply_o(page_supply), .take_i(page_take)
  );

  logic has_all_rows, is_through_page, has_row_room, has_demand_room, has_no_demand, is_satisfied_q;
  logic [Lanes-1:0] has_value, is_wanted, is_written, demand;
  logic [1:0] unused_empty;
  lanes_t demand_level, given;

  level_decoder #(.Lanes(Lanes)) u_levels (
      .*, .is_finished_o(has_all_rows), .open_i(opens), .is_dictionary_i(next_page.is_dictionary),
      .count_i(next_page.count), .is_through_page_o(is_through_page), .data_i(level_data),
      .valid_i(level_supply.valid), .first_bit_i(level_supply.first_bit), .take_o(level_take),
      .ready_i(has_row_room && has_demand_room), .has_value_o(has_value), .is_wanted_o(is_wanted),
      .is_written_o(is_written), .code_o(level_code)
  );

  lane_fifo #(.Width(1), .Lanes(Lanes)) u_rows (
      .*, .ready_o(has_row_room), .push_i(is_written), .data_i(has_value),
      .level_o(row_level_o), .data_o(rows_o), .pop_i(row_pop_i), .is_empty_o(unused_empty[0])
  );

  // A bit for each value that the page must yet give: whether it is wanted.
  lane_fifo #(.Width(1), .Lanes(Lanes)) u_demand (
      .*, .ready_o(has_demand_room), .push_i(has_value), .data_i(is_wanted),
      .level_o(demand_level), .data_o(demand), .pop_i(given), .is_empty_o(has_no_demand)
  );

  logic is_indexed, uses_dictionary, is_drained, has_key_room, has_value_room, is_decoding, is_looking_up;
  logic [Lanes-1:0] decoded_lanes, entry_lanes;
  value_t [Lanes-1:0] decoded, entries;

  assign is_indexed = page_q.encoding == Indexed && part_i != OnlyIndices;
  assign uses_dictionary = is_indexed || page_q.is_dictionary;

  decoders #(.Lanes(Lanes), .PageStrings(PageStrings), .Positions(Positions)) u_decoders (
      .*, .encoding_i(page_q.encoding), .page_rows_i(page_q.count), .page_bytes_i(page_q.value_bytes),
      .is_satisfied_i(is_satisfied_q), .is_drained_o(is_drained), .ends_page_i(ends_page),
      .is_busy_o(is_decoding), .data_i(page_data), .valid_i(page_supply.valid),
      .first_bit_i(page_supply.first_bit), .take_o(page_take), .demand_level_i(demand_level),
      .demand_i(demand), .given_o(given), .ready_i(uses_dictionary ? has_key_room : has_value_room),
      .lanes_o(decoded_lanes), .values_o(decoded), .code_o(decoder_code)
  );

  dictionary #(.Lanes(Lanes), .Bytes(DictionaryBytes), .Banks(DictionaryBanks)) u_dictionary (
      .*, .width_i(is_text(form_i.stored) ? form_i.width : form_i.stored_width), .stores_i(page_q.is_dictionary),
      .ready_o(has_key_room), .lanes_i(uses_dictionary ? decoded_lanes : '0), .values_i(decoded),
      .ready_i(has_value_room), .lanes_o(entry_lanes), .values_o(entries), .is_busy_o(is_looking_up),
      .code_o(dictionary_code)
  );

  lane_fifo #(.Width($bits(value_t)), .Lanes(Lanes)) u_values (
      .*, .ready_o(has_value_room), .push_i(uses_dictionary ? entry_lanes : decoded_lanes),
      .data_i(is_indexed ? entries : decoded), .level_o(value_level_o), .data_o(values_o),
      .pop_i(value_pop_i), .is_empty_o(unused_empty[1])
  );

  // The values of one page may still be on their way when the next opens, if they go the same way.
  logic is_alike, may_open_q, awaits_page, unused_fields;
  logic [Lanes-1:0] is_beyond_q;

  assign is_alike = {next_page.is_dictionary, next_page.encoding} == {page_q.is_dictionary, page_q.encoding};
  assign awaits_page = !is_in_page_q && !has_all_rows;
  assign opens = awaits_page && may_open_q && are_levels_closed && is_page_closed;
  assign ends_page = is_satisfied_q && is_drained;
  assign unused_fields = ^{page_q.level_bytes, level_supply.left, page_supply.left};

  always_ff @(posedge clk_i) begin
    automatic code_e code = code_if(level_supply.is_overrun || page_supply.is_overrun, Truncated);
    code = either(either(code, level_code), either(decoder_code, dictionary_code));
    code = either(code, code_if(is_beyond_q != '0, BadIndex));
    for (int lane = 0; lane < Lanes; lane++) begin
      is_beyond_q[lane] <= part_i == OnlyIndices && decoded_lanes[lane] && decoded[lane][31:0] >= entries_i;
    end
    // Pages before a damaged one may have all the rows.
    if (awaits_page && !has_page && is_quiet_q) code = either(code, is_exhausted ? TooFewValues : aligner_code);
    if (code_o == NotRun) code_o <= code;

    if (opens) page_q <= next_page;
    may_open_q <= has_page && !opens && (is_alike || is_quiet_q);
    is_in_page_q <= opens || (is_in_page_q && !ends_page);
    is_satisfied_q <= is_in_page_q && !ends_page && is_through_page && has_no_demand;
    is_quiet_q <= !is_in_page_q && !is_decoding && !is_looking_up;
    is_finished_o <= has_all_rows && !is_in_page_q && is_quiet_q;
    if (rst_i) begin
      {code_o, page_q.is_dictionary, page_q.encoding} <= {NotRun, 1'b0, Plain};
      {may_open_q, is_in_page_q, is_satisfied_q, is_finished_o, is_beyond_q} <= '0;
    end
  end
endmodule
