// Streams one operand as keys, `Lanes` rows a cycle, or only its validity, a word a cycle.
module column_port
  import accel_pkg::*;
  import filter_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    // A column of width 0 has no values. It must stay until all of it has been taken.
    input  logic    open_i,
    input  column_t column_i,
    input  size_t   mask_bytes_i,

    output logic  has_come_o,
    input  logic  take_i,
    // The rows that are taken are the last of all, or of their word of validity.
    input  logic  is_last_i,
    input  logic  ends_word_i,
    output mask_t validity_o,
    // Three cycles after they were taken.
    output key_t [Lanes-1:0] keys_o,

    output read_req_t [1:0] reads_o,
    input  read_rsp_t [1:0] reads_i
);
  value_t [Lanes-1:0] values;
  mask_t validity;
  logic has_values, has_validity;
  logic [1:0] unused;

  value_lanes #(.Lanes(Lanes)) u_values (
      .*, .region_i(column_i.values), .width_i(column_i.width), .is_signed_i(column_i.order inside {Signed, Float}),
      .has_come_o(has_values), .values_o(values), .read_o(reads_o[0]), .read_i(reads_i[0])
  );

  item_stream #(.Bytes($bits(mask_t) / 8)) u_validity (
      .*, .open_i(open_i && column_i.has_nulls), .region_i({column_i.validity, mask_bytes_i}),
      .has_fetched_o(unused[0]), .valid_o(has_validity), .item_o(validity), .is_last_o(unused[1]),
      .pop_i(take_i && ends_word_i && column_i.has_nulls), .read_o(reads_o[1]), .read_i(reads_i[1])
  );

  assign has_come_o = has_values && (has_validity || !column_i.has_nulls);
  assign validity_o = column_i.has_nulls ? validity : '1;

  // A negative float has all bits but its sign inverted.
  for (genvar lane = 0; lane < Lanes; lane++) begin : g_key
    logic inverts;

    assign inverts = column_i.order == Float && values[lane][63];

    always_ff @(posedge clk_i) keys_o[lane] <= values[lane] ^ value_t'({{32{inverts && column_i.width[3]}}, {31{inverts}}});
  end
endmodule
