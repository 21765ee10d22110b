// Streams one operand from memory as keys.
module column_port
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int BufferWords = 512
) (
    input logic clk_i,
    input logic rst_i,

    // A column of width 0 has only its nulls read. It must stay until its last row is taken.
    input logic    open_i,
    input column_t column_i,
    input size_t   rows_i,

    input  lanes_t             wanted_i,
    output logic               has_come_o,
    input  logic               take_i,
    output key_t   [Lanes-1:0] keys_o,
    output logic   [Lanes-1:0] is_valid_o,

    output read_req_t [1:0] reads_o,
    input  read_rsp_t [1:0] reads_i,
    input  word_t           word_i
);
  value_t [Lanes-1:0] values;
  logic [$bits(values)-1:0] data;
  logic [Lanes-1:0] validity;
  supply_t supply;
  lanes_t validity_level;
  bytes_t needed;

  read_stream #(.Bytes($bits(data) / 8), .Depth(BufferWords)) u_values (
      .*, .region_i({column_i.values, rows_i * size_t'(column_i.width)}), .data_o(data),
      .supply_o(supply), .take_i(take_i ? needed : '0), .read_o(reads_o[0]), .read_i(reads_i[0])
  );

  bit_stream #(.Lanes(Lanes)) u_validity (
      .*, .open_i(open_i && column_i.has_nulls), .address_i(column_i.validity), .bits_i(rows_i),
      .data_o(validity), .level_o(validity_level),
      .pop_i(take_i && column_i.has_nulls ? wanted_i : '0),
      .read_o(reads_o[1]), .read_i(reads_i[1])
  );

  lane_splitter #(.Lanes(Lanes)) u_lanes (.data_i(data), .width_i(column_i.width), .values_o(values));

  assign needed = 7'(wanted_i) * 7'(column_i.width);
  assign has_come_o = needed <= supply.level && size_t'(needed) <= supply.left
      && (!column_i.has_nulls || wanted_i <= validity_level);
  assign is_valid_o = column_i.has_nulls ? validity : '1;

  value_t own_bits;

  assign own_bits = ~(~value_t'(0) << {column_i.width, 3'b0});

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_key
    logic is_negative;

    assign is_negative = column_i.order inside {Signed, Float}
        && values[lane][{4'(column_i.width-5'd1), 3'b111}];
    // A negative float has all bits but its sign inverted.
    assign keys_o[lane] = ((values[lane] & own_bits) | (is_negative ? ~own_bits : '0))
        ^ (is_negative && column_i.order == Float ? own_bits >> 1 : '0);
  end
endmodule
