// Reads a mask, and shows its next `Lanes` bits.
module bit_stream
  import accel_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input logic  open_i,
    input addr_t address_i,
    input size_t bits_i,

    output logic   [Lanes-1:0] data_o,
    output lanes_t             level_o,
    input  lanes_t             pop_i,

    output read_req_t read_o,
    input  read_rsp_t read_i,
    input  word_t     word_i
);
  logic [15:0] bytes;
  supply_t supply;
  logic [2:0] bit_q;
  size_t left_q;
  logic [3:0] reached;
  bytes_t take;

  read_stream #(.Bytes(2), .Depth(4)) u_bytes (
      .*, .region_i({address_i, size_t'((33'(bits_i) + 33'd7) >> 3)}),
      .data_o(bytes), .supply_o(supply), .take_i(take)
  );

  assign data_o = Lanes'(bytes >> bit_q);
  assign level_o = supply.level == 0 ? '0
      : lanes_within((size_t'(supply.level) << 3) - size_t'(bit_q), lanes_t'(Lanes));
  assign reached = 4'(bit_q) + 4'(pop_i);
  // The last bit takes the rest of its byte with it.
  assign take = pop_i != 0 && size_t'(pop_i) == left_q ? bytes_t'(supply.left) : 7'(reached[3]);

  always_ff @(posedge clk_i) begin
    bit_q  <= open_i ? '0 : reached[2:0];
    left_q <= open_i ? bits_i : left_q - size_t'(pop_i);
  end
endmodule
