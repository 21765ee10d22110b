// Loads the next words of the descriptor into a packed struct, whose first member gets the first.
module field_loader
  import accel_pkg::*;
#(
    parameter int Words = 1,
    // A letter for each word: `w` keeps it whole, `s` keeps it as a size, and `-` drops it.
    parameter logic [Words-1:0][7:0] Layout = "s",
    parameter int Width = 32
) (
    input logic clk_i,
    input logic rst_i,

    input  field_t     field_i,
    output field_req_t field_o,

    input  logic             load_i,
    // The last word is taken in this cycle.
    output logic             ends_o,
    output logic [Width-1:0] fields_o
);
  // The bits that the last `words` words take.
  function automatic int bits_of(int words);
    int bits = 0;
    for (int word = 0; word < words; word++) begin
      bits += Layout[word] == "w" ? 64 : Layout[word] == "s" ? 32 : 0;
    end
    return bits;
  endfunction

  if (bits_of(Words) != Width) $error("the layout does not fill the struct");

  logic [Words-1:0] next_q, is_size;
  logic takes;

  assign takes   = load_i && field_i.valid;
  assign ends_o  = takes && next_q[0];
  assign field_o = '{ready: load_i, is_size: load_i && (next_q & is_size) != '0};

  for (genvar word = 0; word < Words; word++) begin : g_word
    localparam int Low = bits_of(word), Bits = bits_of(word + 1) - Low;
    assign is_size[word] = Layout[word] == "s";
    if (Bits > 0) begin : g_kept
      always_ff @(posedge clk_i) if (takes && next_q[word]) fields_o[Low+:Bits] <= Bits'(field_i.word);
    end
  end

  always_ff @(posedge clk_i) begin
    if (rst_i || ends_o) next_q <= Words'(1) << (Words - 1);
    else if (takes) next_q <= next_q >> 1;
  end
endmodule
