// Queues whole words, and shows the next `Bytes` bytes of one part of them after another. Each part
// starts in a word of its own.
module byte_window
  import accel_pkg::*;
#(
    parameter int Bytes = WordBytes,
    // What every offset and every take is a multiple of.
    parameter int Align = 1,
    parameter int Depth = 512
) (
    input logic clk_i,
    input logic rst_i,

    input  logic                   push_i,
    input  word_t                  word_i,
    output logic [$clog2(Depth):0] used_o,

    // Starts a part, once the one before has been taken whole.
    input logic       open_i,
    input logic [5:0] offset_i,
    input size_t      bytes_i,

    output logic    [8*Bytes-1:0] data_o,
    output supply_t               supply_o,
    input  bytes_t                take_i
);
  // A ring of two words, and the place in it of the next byte.
  word_t [1:0] ring_q;
  logic [6:0] at_q;
  logic [1:0] full_q;
  logic filled_next_q;
  size_t left_q;

  word_t word;
  logic has_word, fills;
  logic [7:0] held, moved;
  logic [3*8*WordBytes-1:0] unrolled;

  fifo #(.Width($bits(word_t)), .Depth(Depth)) u_words (
      .*, .data_i(word_i), .valid_o(has_word), .data_o(word), .pop_i(fills)
  );

  assign unrolled = {ring_q[0], ring_q};
  assign data_o = unrolled[{1'b0, at_q&~7'(Align-1), 3'b0}+:8*Bytes];
  assign held = full_q == 0 ? '0 : {full_q, 6'b0} - 8'(at_q[5:0]);
  assign supply_o.level = bytes_within(left_q, bytes_within(size_t'(held), bytes_t'(Bytes)));
  assign supply_o.left = left_q;

  always_comb begin
    moved = 8'(at_q[5:0]) + 8'(take_i);
    if (take_i != 0 && size_t'(take_i) == left_q) moved = (moved + 8'd63) & ~8'd63;
    fills = has_word && full_q - moved[7:6] != 2;
  end

  always_ff @(posedge clk_i) begin
    if (fills) ring_q[filled_next_q] <= word;
    if (rst_i) begin
      {at_q, full_q, filled_next_q, left_q} <= '0;
    end else begin
      assert (take_i <= supply_o.level && !(open_i && left_q != 0));
      at_q <= open_i && bytes_i != 0 ? {at_q[6], offset_i} : {at_q[6] ^ moved[6], moved[5:0]};
      left_q <= open_i ? bytes_i : left_q - size_t'(take_i);
      full_q <= full_q - moved[7:6] + 2'(fills);
      filled_next_q <= filled_next_q ^ fills;
    end
  end
endmodule
