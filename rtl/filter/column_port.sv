// Streams one operand as keys, `Lanes` rows a cycle, or only its validity, a word a cycle.
module column_port
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes = 4,
    parameter int BufferWords = 512
) (
    input logic clk_i,
    input logic rst_i,

    // A column of width 0 has no values. It must stay until it is closed.
    input  logic    open_i,
    input  column_t column_i,
    input  size_t   mask_bytes_i,
    input  logic    close_i,
    output logic    is_closed_o,

    output logic  has_come_o,
    input  logic  take_i,
    // The rows that are taken are the last of their word of validity.
    input  logic  ends_word_i,
    output mask_t validity_o,
    // Three cycles after they were taken.
    output key_t [Lanes-1:0] keys_o,

    output read_req_t [1:0] reads_o,
    input  read_rsp_t [1:0] reads_i
);
  value_t [Lanes-1:0] values, values_q;
  logic [$bits(values)-1:0] data, data_q;
  value_t own_bits_q;
  mask_t validity;
  supply_t supply;
  logic has_validity;
  logic [2:0] unused;

  read_stream #(.Bits($bits(data)), .Depth(BufferWords)) u_values (
      .*, .region_i(column_i.values), .data_o(data), .supply_o(supply),
      .take_i(take_i ? in_bits(7'(Lanes) * 7'(column_i.width)) : '0), .read_o(reads_o[0]), .read_i(reads_i[0])
  );

  item_stream #(.Bytes($bits(mask_t) / 8)) u_validity (
      .*, .open_i(open_i && column_i.has_nulls), .region_i({column_i.validity, mask_bytes_i}),
      .has_fetched_o(unused[0]), .valid_o(has_validity), .item_o(validity), .is_last_o(unused[1]),
      .pop_i(take_i && ends_word_i && column_i.has_nulls), .read_o(reads_o[1]), .read_i(reads_i[1])
  );

  assign has_come_o = supply.valid && (has_validity || !column_i.has_nulls);
  assign validity_o = column_i.has_nulls ? validity : '1;
  assign unused[2] = ^{supply.first_bit, supply.left, supply.is_overrun};

  lane_splitter #(.Lanes(Lanes)) u_lanes (.data_i(data_q), .width_i(column_i.width), .values_o(values));

  always_ff @(posedge clk_i) begin
    {data_q, values_q, own_bits_q} <= {data, values, ~(~value_t'(0) << {column_i.width, 3'b0})};
    for (int lane = 0; lane < Lanes; lane++) begin
      automatic logic is_negative = column_i.order inside {Signed, Float}
          && values_q[lane][{4'(column_i.width-5'd1), 3'b111}];
      // A negative float has all bits but its sign inverted.
      keys_o[lane] <= ((values_q[lane] & own_bits_q) | (is_negative ? ~own_bits_q : '0))
          ^ (is_negative && column_i.order == Float ? own_bits_q >> 1 : '0);
    end
  end
endmodule
