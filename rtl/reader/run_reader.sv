// Reads the RLE and bit-packing hybrid, from the end of its reset. A run's header takes a cycle.
module run_reader
  import accel_pkg::*;
  import reader_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int ValueBits = 32
) (
    input logic clk_i,
    input logic rst_i,

    input logic [5:0] width_i,
    // The bits have no run headers.
    input logic       is_bare_i,

    input  logic    [8*RunBytes-1:0] data_i,
    input  supply_t                  supply_i,
    output bytes_t                   take_o,

    input  lanes_t                           wanted_i,
    output lanes_t                           given_o,
    output logic   [Lanes-1:0][ValueBits-1:0] values_o,
    output code_e                            code_o
);
  logic [33:0] left_q;
  logic repeats_q, is_at_header, has_come;
  logic [ValueBits-1:0] repeated_q;
  logic [2:0] bit_q;

  varint_t header;
  bytes_t value_bytes, needed;
  lanes_t count;
  logic [7:0] reached;

  assign header = read_varint(data_i[8*MaxVarintBytes-1:0]);
  assign value_bytes = header.value[0] ? '0 : (7'(width_i) + 7'd7) >> 3;
  assign is_at_header = left_q == 0 && !is_bare_i;
  assign count = is_bare_i || left_q > 34'(wanted_i) ? wanted_i : lanes_t'(left_q);
  assign reached = 8'(bit_q) + (repeats_q ? '0 : 8'(count) * 8'(width_i));
  assign needed = is_at_header ? header.bytes + value_bytes : 7'((reached + 8'd7) >> 3);
  assign has_come = wanted_i != 0 && needed <= supply_i.level;
  assign take_o = !has_come ? '0 : is_at_header ? needed : 7'(reached[7:3]);
  assign given_o = has_come ? count : '0;

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    assign values_o[lane] = repeats_q ? repeated_q
        : ValueBits'(data_i >> (7'(bit_q) + 7'(lane) * 7'(width_i))) & ~({ValueBits{1'b1}} << width_i);
  end

  assign code_o = either(
      code_if(wanted_i != 0 && is_cut_short(supply_i, needed), Truncated),
      code_if(has_come && is_at_header && (header.bytes > MaxVarintBytes || header.value[63:32] != 0), BadRun)
  );

  always_ff @(posedge clk_i) begin
    if (has_come && is_at_header) begin
      repeats_q <= !header.value[0];
      left_q <= header.value[0] ? {header.value[31:1], 3'b0} : 34'(header.value[31:1]);
      repeated_q <= ValueBits'(data_i >> {header.bytes[3:0], 3'b0})
          & ~({ValueBits{1'b1}} << {value_bytes, 3'b0});
    end else if (has_come) begin
      {left_q, bit_q} <= {left_q - 34'(count), reached[2:0]};
    end
    if (rst_i) {left_q, repeats_q, bit_q} <= '0;
  end
endmodule
