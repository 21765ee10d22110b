// Turns the strings of a page into views and a heap, or into the matcher's verdicts.
//
//   string cutter -> prefix joiner -+-> UTF-8 checker
//                                   +-> view builder
//                                   +-> matcher
module text_decoder
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Positions = 128
) (
    input logic clk_i,
    input logic rst_i,

    input logic                            checks_utf8_i,
    input output_e                         arrow_i,
    input encoding_e                       encoding_i,
    input position_t [Positions-1:0]       pattern_i,
    input logic      [$clog2(Positions):0] pattern_length_i,

    input  logic    starts_page_i,
    input  logic    starts_i,
    input  size_t   length_i,
    input  bytes_t  front_i,
    input  prefix_t prefix_i,
    input  logic    is_wanted_i,
    output logic    has_started_o,
    output logic    is_between_o,

    input  logic  valid_i,
    input  word_t data_i,
    output bits_t take_o,

    input  logic   ready_i,
    output logic   valid_o,
    output value_t value_o,

    input  logic   heap_ready_i,
    output word_t  heap_data_o,
    output bytes_t heap_count_o,
    output size_t  heap_bytes_o,

    output logic  is_busy_o,
    output code_e code_o
);
  piece_t cut, piece;
  prefix_t prefix;
  value_t view;
  verdict_e verdict;
  code_e join_code;
  logic is_plain, tests, has_cut, is_first, has_room, has_piece, has_matcher_room, is_joining, is_matching;
  logic has_view, has_verdict, is_bad_utf8;
  logic [1:0] was_joining_q;

  assign {is_plain, tests} = {encoding_i == Plain, is_verdict(arrow_i)};

  string_cutter u_cutter (
      .*, .is_plain_i(is_plain), .valid_i(valid_i && has_room),
      .valid_o(has_cut), .piece_o(cut), .is_first_o(is_first), .prefix_o(prefix)
  );

  prefix_joiner u_joiner (
      .*, .is_plain_i(is_plain), .joins_i(encoding_i == DeltaText), .ready_o(has_room), .valid_i(has_cut),
      .piece_i(cut), .is_first_i(is_first), .prefix_i(prefix),
      .ready_i(tests ? has_matcher_room : ready_i && heap_ready_i),
      .valid_o(has_piece), .piece_o(piece), .is_busy_o(is_joining), .code_o(join_code)
  );

  utf8_checker u_utf8 (
      .*, .valid_i(has_piece && checks_utf8_i), .data_i(piece.data), .count_i(piece.count),
      .ends_i(piece.is_last), .is_bad_o(is_bad_utf8)
  );

  view_builder u_views (
      .*, .is_bulk_i(arrow_i == AsOffsets), .valid_i(has_piece && !tests), .piece_i(piece),
      .has_view_o(has_view), .view_o(view)
  );

  matcher #(.Positions(Positions)) u_matcher (
      .*, .compares_i(arrow_i == AsOrder), .ready_o(has_matcher_room),
      .valid_i(has_piece && tests && piece.is_wanted), .data_i(piece.data), .count_i(piece.count),
      .is_last_i(piece.is_last), .valid_o(has_verdict), .verdict_o(verdict), .is_busy_o(is_matching)
  );

  assign valid_o = has_view || has_verdict;
  assign value_o = {view[$bits(view)-1:8], tests ? 8'(verdict) : view[7:0]};
  assign is_busy_o = is_joining || was_joining_q != '0 || is_matching;
  assign code_o = either(join_code, code_if(is_bad_utf8, BadUtf8));

  always_ff @(posedge clk_i) was_joining_q <= rst_i ? '0 : {was_joining_q[0], is_joining};
endmodule
