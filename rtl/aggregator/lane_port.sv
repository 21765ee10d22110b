// Streams the values and the nulls of a column, `Lanes` rows a cycle.
module lane_port
  import accel_pkg::*;
  import aggregator_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    // Both regions start at a word. If the port is never opened, its column must be all zeros.
    input logic    open_i,
    input region_t values_i,
    input region_t validity_i,
    input column_t column_i,

    output logic has_come_o,
    input  logic take_i,
    // `PortCycles` after they were taken.
    output value_t [Lanes-1:0] values_o,
    output logic   [Lanes-1:0] is_null_o,

    output read_req_t [1:0] reads_o,
    input  read_rsp_t [1:0] reads_i
);
  logic [64/Lanes-1:0][Lanes-1:0] validity;
  logic [$clog2(64/Lanes)-1:0] beat_q;
  logic [Lanes-1:0] is_null_q;
  logic has_values, has_validity;
  logic [2:0] unused;

  value_lanes #(.Lanes(Lanes)) u_values (
      .*, .region_i(values_i), .width_i(column_i.width), .is_signed_i(column_i.is_signed), .has_come_o(has_values),
      .is_last_i(1'b0), .read_o(reads_o[0]), .read_i(reads_i[0])
  );

  item_stream u_validity (
      .*, .region_i(validity_i), .has_fetched_o(unused[0]), .valid_o(has_validity), .item_o(validity),
      .is_last_o(unused[1]), .pop_i(take_i && &beat_q && column_i.has_nulls), .read_o(reads_o[1]), .read_i(reads_i[1])
  );

  assign has_come_o = has_values && (has_validity || !column_i.has_nulls);
  assign unused[2] = ^{column_i.is_text, column_i.rotation, column_i.null_bits};

  always_ff @(posedge clk_i) begin
    {is_null_q, is_null_o} <= {column_i.has_nulls ? ~validity[beat_q] : {Lanes{1'b0}}, is_null_q};
    beat_q <= rst_i ? '0 : beat_q + $bits(beat_q)'(take_i);
  end
endmodule
