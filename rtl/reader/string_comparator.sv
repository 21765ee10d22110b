// Compares strings with a constant, eight bytes a cycle. Its answer comes three cycles after a string's
// last bytes.
module string_comparator
  import reader_pkg::*;
#(
    parameter int Bytes = 128
) (
    input logic clk_i,
    input logic rst_i,

    // Zeros follow its last byte.
    input logic [Bytes/8-1:0][7:0][7:0] constant_i,
    input logic [$clog2(Bytes):0]       length_i,

    // A bit for each byte that is there.
    input logic [7:0]      present_i,
    input logic [7:0][7:0] bytes_i,
    input logic            ends_i,

    output verdict_e verdict_o
);
  // The bytes of the string so far. It stops once they are more than any constant has.
  logic [$clog2(Bytes):0] place_q;
  // Each byte has a bit above it that says whether it is there, so that a prefix is the lesser.
  logic [7:0][8:0] string_q, constant_q;
  logic [1:0] has_slice_q, ends_q;
  logic is_longer_q, is_constant_longer_q, is_between_q;
  verdict_e slice_q;

  always_ff @(posedge clk_i) begin
    automatic logic has_slice = present_i[0] || ends_i, is_past = place_q[$clog2(Bytes)];
    for (int at = 0; at < 8; at++) begin
      string_q[7-at] <= present_i[at] ? {1'b1, bytes_i[at]} : '0;
      constant_q[7-at] <= is_past ? '0
          : {(place_q | $bits(place_q)'(at)) < length_i, constant_i[place_q[$clog2(Bytes)-1:3]][at]};
    end
    is_constant_longer_q <= ends_i && int'(length_i) > int'(place_q) + 8;
    if (has_slice) place_q <= ends_i ? '0 : is_past ? place_q : place_q + 8;
    {has_slice_q, ends_q} <= {has_slice_q[0], has_slice, ends_q[0], ends_i};

    slice_q <= string_q == constant_q ? Equal : string_q < constant_q ? Less : Greater;
    is_longer_q <= is_constant_longer_q;

    if (has_slice_q[1]) begin
      if (is_between_q || verdict_o == Equal) verdict_o <= slice_q == Equal && is_longer_q ? Less : slice_q;
      is_between_q <= ends_q[1];
    end
    if (rst_i) {place_q, has_slice_q, is_between_q} <= {{$bits(place_q) + 2{1'b0}}, 1'b1};
  end
endmodule
