// Takes one string after another from a page, at best one a cycle, and makes its view. A long one
// that is wanted goes to the heap.
module view_builder
  import accel_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    // Whether to start on a string. Its length is in the page, before it, or else given here.
    input  logic  starts_i,
    input  logic  is_prefixed_i,
    input  size_t length_i,
    input  logic  is_wanted_i,
    // It goes to the heap whatever its length, and its view is of no use.
    input  logic  is_bulk_i,
    input  logic  checks_utf8_i,
    output logic  has_started_o,
    output logic  is_between_o,

    input  word_t   data_i,
    input  supply_t supply_i,
    output bytes_t  take_o,

    output value_t view_o,
    input  logic   heap_ready_i,
    output word_t  heap_data_o,
    output bytes_t heap_count_o,

    output size_t heap_bytes_o,
    output size_t longest_o,
    output code_e code_o
);
  // The longest string that a view holds in itself.
  localparam size_t Inline = 12;

  size_t left_q, length;
  logic is_to_heap_q, is_to_heap, tries, moves;
  bytes_t ahead, count;

  assign is_between_o = left_q == 0;
  assign tries = is_between_o && starts_i;
  assign ahead = is_between_o && is_prefixed_i ? 4 : 0;
  assign length = !is_between_o ? left_q : is_prefixed_i ? data_i[31:0] : length_i;
  assign count = bytes_within(length, bytes_t'(WordBytes) - ahead);
  assign is_to_heap = is_between_o ? is_bulk_i || (is_wanted_i && length > Inline) : is_to_heap_q;
  assign moves = (tries || !is_between_o) && heap_ready_i && ahead + count <= supply_i.level;

  assign has_started_o = tries && moves;
  assign take_o = moves ? ahead + count : '0;
  assign heap_data_o = ahead != 0 ? data_i >> 32 : data_i;
  assign heap_count_o = moves && is_to_heap ? count : '0;
  assign view_o = length > Inline ? {heap_bytes_o, 32'd0, heap_data_o[31:0], length}
      : {heap_data_o[95:0] & ~(~96'd0 << {length[3:0], 3'b0}), length};

  logic is_cut, is_bad_utf8;

  assign is_cut = ahead <= supply_i.level ? length > supply_i.left - size_t'(ahead)
      : is_cut_short(supply_i, ahead);

  utf8_checker u_utf8 (
      .clk_i, .rst_i, .valid_i(moves && checks_utf8_i), .data_i(heap_data_o), .count_i(count),
      .ends_i(length == size_t'(count)), .is_bad_o(is_bad_utf8)
  );

  assign code_o = either(code_if(tries && is_cut, Truncated), code_if(is_bad_utf8, BadUtf8));

  always_ff @(posedge clk_i) begin
    if (moves) {left_q, is_to_heap_q} <= {length - size_t'(count), is_to_heap};
    if (has_started_o && !is_bulk_i && length > longest_o) longest_o <= length;
    heap_bytes_o <= heap_bytes_o + size_t'(heap_count_o);
    if (rst_i) {left_q, heap_bytes_o, longest_o} <= '0;
  end
endmodule
