// Reads a region that starts at any byte, and shows its next `Bits` bits.
module read_stream
  import accel_pkg::*;
#(
    parameter int Bits  = $bits(word_t),
    parameter int Align = 8,
    parameter int Depth = 512
) (
    input logic clk_i,
    input logic rst_i,

    input  logic    open_i,
    input  region_t region_i,
    input  logic    close_i,
    output logic    is_closed_o,

    output logic    [Bits-1:0] data_o,
    output supply_t            supply_o,
    input  bits_t              take_i,

    output read_req_t read_o,
    input  read_rsp_t read_i
);
  word_t word;
  logic has_word, pops;

  word_source #(.Depth(Depth)) u_source (.*, .valid_o(has_word), .word_o(word), .pop_i(pops));

  window #(.Bits(Bits), .Align(Align)) u_window (
      .*, .has_word_i(has_word), .word_i(word), .pop_o(pops),
      .offset_i(region_i.address[5:0]), .bytes_i(region_i.bytes)
  );
endmodule
