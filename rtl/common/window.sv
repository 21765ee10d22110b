// Shows the next `Bits` bits of one part of a stream of words after another. Each part starts in a
// word of its own.
//
// It holds two words, and shows nothing until it has both. A stage thus takes what it needs without
// comparing that with what has arrived, which keeps its loop short.
module window
  import accel_pkg::*;
#(
    parameter int Bits  = $bits(word_t),
    // What every take is a multiple of: 1 or 8 bits. What it shows starts at a whole byte.
    parameter int Align = 8
) (
    input logic clk_i,
    input logic rst_i,

    input  logic  has_word_i,
    input  word_t word_i,
    output logic  pop_o,

    // Starts a part, once it is closed.
    input  logic       open_i,
    input  logic [5:0] offset_i,
    input  size_t      bytes_i,
    // Drops the rest of the part, a word a cycle.
    input  logic       close_i,
    output logic       is_closed_o,

    output logic    [Bits-1:0] data_o,
    output supply_t            supply_o,
    input  bits_t              take_i
);
  word_t low_q, high_q;
  logic has_low_q, has_high_q, is_open_q, has_words_q, shifts, refills;
  logic [8:0] at_q;
  bits_t take, taken_q, reached;
  size_t words_q;
  logic [35:0] left_q;

  assign take = take_i & ~bits_t'(Align - 1);
  assign reached = bits_t'(at_q) + take;
  // The carry comes last, so it meets signals that are ready: one LUT then lies between it and a register.
  assign shifts = reached[9] || !has_low_q;
  assign refills = reached[9] || !supply_o.valid;
  assign pop_o = has_word_i && has_words_q && refills;
  assign is_closed_o = !is_open_q && !has_words_q;
  assign supply_o = '{
          valid: has_low_q && has_high_q, first_bit: at_q[2:0], left: left_q[34:3], is_overrun: left_q[35]
      };

  // The widest step comes first, since the later ones then have fewer bits to move.
  always_comb begin
    automatic logic [2*$bits(word_t)-1:0] both = {high_q, low_q};
    for (int digit = 7; digit >= 3; digit -= 2) begin
      unique case (at_q[digit+:2])
        0: ;
        1: both >>= 1 << digit;
        2: both >>= 2 << digit;
        3: both >>= 3 << digit;
      endcase
    end
    data_o = both[Bits-1:0];
  end

  always_ff @(posedge clk_i) begin
    if (shifts) {low_q, has_low_q} <= {high_q, has_high_q};
    if (refills) {high_q, has_high_q} <= {word_i, is_open_q && (has_word_i || !has_words_q)};
    if (pop_o) {words_q, has_words_q} <= {words_q - 32'd1, words_q != 1};
    {at_q, taken_q, left_q} <= {reached[8:0] & ~9'(Align - 1), take, left_q - 36'(taken_q)};
    if (close_i) {is_open_q, has_low_q, has_high_q} <= '0;
    if (open_i) begin
      {is_open_q, has_words_q, words_q} <= {1'b1, bytes_i != 0, words_of(offset_i, bytes_i)};
      {at_q, left_q} <= {offset_i, 3'b0, 1'b0, bytes_i, 3'b0};
    end
    if (rst_i) {is_open_q, has_low_q, has_high_q, has_words_q, taken_q, left_q} <= '0;
    else assert ((take_i == 0 || supply_o.valid) && (!open_i || is_closed_o));
  end
endmodule
