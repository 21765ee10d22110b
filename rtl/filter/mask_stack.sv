// The stack of masks. From the end of its reset it does one sweep: it combines each word of a step's
// mask into a level of the stack, and counts the bits of the result. It never stalls.
//
// Even and odd levels have a memory each, so a pop reads both of its levels at once.
module mask_stack
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Rows  = 1 << 17,
    parameter int Depth = 8
) (
    input logic clk_i,
    input logic rst_i,

    input logic [$clog2(Rows):0]    rows_i,
    input combine_e                 combine_i,
    input logic [$clog2(Depth)-1:0] level_i,
    // The step's mask may be a level of the stack, in place of the words given.
    input logic                     pops_i,
    input logic [$clog2(Depth)-1:0] popped_i,

    input logic  valid_i,
    input mask_t word_i,

    // The combined words.
    output mask_t  data_o,
    output bytes_t count_o,

    output logic  is_finished_o,
    output size_t set_bits_o
);
  localparam int Words = Rows / MaskRows, RowBits = $clog2(MaskRows);

  typedef logic [$clog2(Words)-1:0] place_t;

  mask_t [1:0] held;
  mask_t [1:0] words_q;
  mask_t tail_q;
  place_t read_place_q, write_place_q;
  // A word is read, read out, combined and written, counted in parts, and counted.
  logic [4:0] is_valid_q, is_last_q;
  logic [$clog2(Rows)-1:0] last_row_q;
  logic [7:0][3:0] parts_q;
  logic [6:0] ones_q;

  for (genvar parity = 0; parity < 2; parity++) begin : g_memory
    (* ram_style = "ultra" *) mask_t words[Depth/2*Words];
    mask_t read_q, out_q;
    logic [$clog2(Depth)-2:0] pair;

    assign pair = $bits(pair)'((pops_i && popped_i[0] == 1'(parity) ? popped_i : level_i) >> 1);
    assign held[parity] = out_q;

    always_ff @(posedge clk_i) begin
      if (is_valid_q[2] && level_i[0] == 1'(parity)) words[{level_i[$bits(level_i)-1:1], write_place_q}] <= data_o;
      read_q <= words[{pair, read_place_q}];
      out_q  <= read_q;
    end
  end

  always_ff @(posedge clk_i) begin
    automatic mask_t word = pops_i ? held[popped_i[0]] : words_q[1];
    automatic logic [6:0] ones = '0;
    last_row_q <= $bits(last_row_q)'(rows_i - 1'b1);
    tail_q <= ~(~mask_t'(1) << last_row_q[RowBits-1:0]);
    words_q <= {words_q[0], word_i};
    is_valid_q <= {is_valid_q[3:0], valid_i};
    is_last_q <= {is_last_q[3:0], valid_i && read_place_q == last_row_q[$bits(last_row_q)-1:RowBits]};
    if (valid_i) read_place_q <= read_place_q + 1'b1;
    if (is_valid_q[2]) write_place_q <= write_place_q + 1'b1;

    if (combine_i == And) word &= held[level_i[0]];
    if (combine_i == Or) word |= held[level_i[0]];
    data_o  <= is_last_q[1] ? word & tail_q : word;
    count_o <= !is_valid_q[1] ? '0 : is_last_q[1] ? 7'(last_row_q[RowBits-1:3]) + 7'd1 : 7'(MaskRows / 8);

    for (int part = 0; part < 8; part++) begin
      parts_q[part] <= 4'($countones(data_o[8*part+:8]));
      ones += 7'(parts_q[part]);
    end
    ones_q <= ones;
    if (is_valid_q[4]) set_bits_o <= set_bits_o + size_t'(ones_q);
    if (is_last_q[4] || rows_i == 0) is_finished_o <= 1'b1;
    if (rst_i) {read_place_q, write_place_q, is_valid_q, is_last_q, count_o, set_bits_o, is_finished_o} <= '0;
  end
endmodule
