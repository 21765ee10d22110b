// Gives each part of a page to the stage that reads it, from the start of a word.
module aligner
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int LevelBytes = 1 << 16
) (
    input logic clk_i,
    input logic rst_i,

    input  logic           is_optional_i,
    input  logic    [31:0] front_i,
    input  supply_t        supply_i,
    output bytes_t         take_o,

    // The word that is pushed is the one that is taken from.
    input  logic level_ready_i,
    output logic push_level_o,
    input  logic value_ready_i,
    output logic push_value_o,

    output logic  valid_o,
    output page_t page_o,
    input  logic  pop_i,

    // It has no page, and will have none.
    output logic  is_exhausted_o,
    output code_e code_o
);
  typedef enum logic [2:0] {
    Between, Header, Unread, LevelLength, Levels, Announce, Values, Failed
  } state_e;

  state_e state_q;
  header_t header;
  code_e header_code;
  page_t page_q;
  size_t part_left_q;
  logic has_seen_page_q, has_page_room, is_ready;
  bytes_t needed;

  header_reader u_header (
      .clk_i, .rst_i(state_q != Header), .valid_i(take_o != 0), .byte_i(front_i[7:0]),
      .code_o(header_code), .header_o(header)
  );

  queue #(.Width($bits(page_t)), .Depth(4)) u_pages (
      .*, .ready_o(has_page_room), .push_i(state_q == Announce && has_page_room),
      .data_i(page_q), .data_o(page_o)
  );

  always_comb begin
    case (state_q)
      Header: needed = header_code == NotRun ? 1 : 0;
      LevelLength: needed = 4;
      Unread, Levels, Values: needed = bytes_within(part_left_q, bytes_t'(WordBytes));
      default: needed = 0;
    endcase
  end

  assign is_ready = state_q == Levels ? level_ready_i : state_q != Values || value_ready_i;
  assign take_o = is_ready && needed <= supply_i.level ? needed : '0;
  assign push_level_o = state_q == Levels && take_o != 0;
  assign push_value_o = state_q == Values && take_o != 0;
  assign is_exhausted_o = state_q == Between && supply_i.left == 0 && !valid_o;

  task automatic fail(code_e code);
    {state_q, code_o} <= {Failed, code};
  endtask

  task automatic start_levels(size_t bytes);
    {state_q, part_left_q} <= {bytes == 0 ? Announce : Levels, bytes};
    if (bytes > LevelBytes) fail(PageTooLarge);
  endtask

  task automatic start_body();
    automatic logic is_v2 = header.kind == DataV2, is_dictionary = header.kind == DictionaryPage;
    automatic logic is_counted = header.kind == DataV1 && is_optional_i;
    automatic size_t ahead = is_v2 ? header.repetition_bytes + header.definition_bytes
        : is_counted ? 4 : 0;
    automatic size_t level_bytes = is_v2 && is_optional_i ? header.definition_bytes : '0;
    page_q <= '{
        is_dictionary, header.count, is_dictionary ? Plain : header.encoding,
        level_bytes, header.size - ahead
    };
    has_seen_page_q <= 1'b1;
    if (header.size > supply_i.left || ahead > header.size) fail(Truncated);
    else if (is_dictionary && has_seen_page_q) fail(BadPageHeader);
    else if (is_dictionary && !(header.encoding inside {Plain, Indexed})) fail(BadPageHeader);
    else if (is_counted && !header.has_rle_levels) fail(Unsupported);
    else if (is_counted) state_q <= LevelLength;
    else if (ahead != level_bytes) {state_q, part_left_q} <= {Unread, ahead - level_bytes};
    else start_levels(level_bytes);
  endtask

  always_ff @(posedge clk_i) begin
    automatic logic ends_part = size_t'(take_o) == part_left_q;
    part_left_q <= part_left_q - size_t'(take_o);
    unique case (state_q)
      Between: if (supply_i.left != 0) state_q <= Header;
      Header:
      if (header_code == Done) start_body();
      else if (header_code != NotRun) fail(header_code);
      else if (supply_i.left == 0) fail(Truncated);
      Unread: if (ends_part) start_levels(page_q.level_bytes);
      LevelLength:
      if (take_o != 0) begin
        {page_q.level_bytes, page_q.value_bytes} <= {front_i, page_q.value_bytes - front_i};
        if (front_i > page_q.value_bytes) fail(Truncated);
        else start_levels(front_i);
      end
      Levels: if (ends_part) state_q <= Announce;
      Announce: if (has_page_room) {state_q, part_left_q} <= {Values, page_q.value_bytes};
      Values: if (ends_part) state_q <= Between;
      Failed: ;
    endcase
    if (rst_i) {state_q, code_o, has_seen_page_q} <= {Between, NotRun, 1'b0};
  end
endmodule
