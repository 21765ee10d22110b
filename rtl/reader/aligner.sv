// Gives each part of a page to the stage that reads it, from the start of a word.
module aligner
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int LevelBytes = 1 << 16
) (
    input logic clk_i,
    input logic rst_i,

    input  logic    is_optional_i,
    // A dictionary's entries are given as rows.
    input  logic    reads_entries_i,
    input  word_t   data_i,
    input  supply_t supply_i,
    output bits_t   take_o,

    // It may push one more word once a buffer is not ready.
    input  logic  level_ready_i,
    input  logic  value_ready_i,
    output logic  push_level_o,
    output logic  push_value_o,
    output word_t word_o,

    output logic  valid_o,
    output page_t page_o,
    input  logic  pop_i,

    // It has no page, and will have none.
    output logic  is_exhausted_o,
    output code_e code_o
);
  typedef enum logic [3:0] {
    Settle, Between, Header, Measure, Check, Unread, LevelLength, CheckLevels, Levels, Announce, Values, Failed
  } state_e;

  state_e state_q;
  header_t header;
  code_e header_code;
  page_t page_q;
  // The bytes between the header and the values, as far as the header tells them.
  size_t part_left_q, ahead_q;
  logic has_seen_page_q, has_page_room, moves, ends_part, is_dictionary, is_counted, unused_bit;
  bytes_t needed;

  header_reader u_header (
      .clk_i, .rst_i(state_q == Between), .valid_i(state_q == Header && moves), .byte_i(data_i[7:0]),
      .code_o(header_code), .header_o(header)
  );

  fifo #(.Width($bits(page_t)), .Depth(4)) u_pages (
      .*, .ready_o(has_page_room), .push_i(state_q == Announce && has_page_room),
      .data_i(page_q), .data_o(page_o)
  );

  always_comb begin
    {moves, needed} = {supply_i.valid, at_most(part_left_q, bytes_t'(WordBytes))};
    case (state_q)
      Header: {moves, needed} = {moves && header_code == NotRun, 7'd1};
      LevelLength: needed = 4;
      Unread: ;
      Levels: moves &= level_ready_i;
      Values: moves &= value_ready_i;
      default: moves = 1'b0;
    endcase
  end

  assign take_o = moves ? in_bits(needed) : '0;
  assign ends_part = moves && (part_left_q[31:6] == 0 || part_left_q == WordBytes);
  assign is_exhausted_o = state_q == Between && supply_i.left == 0 && !valid_o;
  assign is_dictionary = header.kind == DictionaryPage;
  assign is_counted = header.kind == DataV1 && is_optional_i;
  assign unused_bit = ^supply_i.first_bit;

  task automatic fail(code_e code);
    {state_q, code_o} <= {Failed, code};
  endtask

  always_ff @(posedge clk_i) begin
    {push_level_o, push_value_o, word_o} <= {state_q == Levels && moves, state_q == Values && moves, data_i};
    if (moves) part_left_q <= part_left_q - WordBytes;
    unique case (state_q)
      Settle: state_q <= Between;
      Between: if (supply_i.left != 0) state_q <= Header;
      Header: if (header_code != NotRun || supply_i.is_overrun) state_q <= Measure;
      Measure: begin
        state_q <= Check;
        ahead_q <= header.kind == DataV2 ? header.repetition_bytes + header.definition_bytes : is_counted ? 4 : 0;
        page_q.level_bytes <= header.kind == DataV2 && is_optional_i ? header.definition_bytes : '0;
      end
      Check: begin
        {page_q.is_dictionary, page_q.count} <= {is_dictionary && !reads_entries_i, header.count};
        {page_q.encoding, page_q.value_bytes} <= {is_dictionary ? Plain : header.encoding, header.size - ahead_q};
        {has_seen_page_q, part_left_q} <= {1'b1, ahead_q - page_q.level_bytes};
        state_q <= is_counted ? LevelLength : Unread;
        if (supply_i.is_overrun) fail(Truncated);
        else if (header_code != Done) fail(header_code);
        else if (header.size > supply_i.left || ahead_q > header.size) fail(Truncated);
        else if (is_dictionary && (has_seen_page_q || !(header.encoding inside {Plain, Indexed}))) fail(BadPageHeader);
        else if (is_counted && !header.has_rle_levels) fail(Unsupported);
      end
      Unread: if (ends_part) state_q <= CheckLevels;
      LevelLength: if (moves) {state_q, page_q.level_bytes} <= {CheckLevels, data_i[31:0]};
      CheckLevels: begin
        {state_q, part_left_q} <= {page_q.level_bytes == 0 ? Announce : Levels, page_q.level_bytes};
        if (is_counted) page_q.value_bytes <= page_q.value_bytes - page_q.level_bytes;
        if (is_counted && page_q.level_bytes > page_q.value_bytes) fail(Truncated);
        else if (page_q.level_bytes > LevelBytes) fail(PageTooLarge);
      end
      Levels: if (ends_part) state_q <= Announce;
      Announce:
      if (has_page_room) {state_q, part_left_q} <= {page_q.value_bytes == 0 ? Between : Values, page_q.value_bytes};
      Values: if (ends_part) state_q <= Settle;
      Failed: ;
    endcase
    if (rst_i) {state_q, code_o, has_seen_page_q, push_level_o, push_value_o} <= {Between, NotRun, 3'b0};
  end
endmodule
