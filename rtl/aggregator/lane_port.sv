// Streams a column whose width is a power of two, `Lanes` rows a cycle, each widened to 16 bytes.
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
  word_t word, front_q;
  logic [64/Lanes-1:0][Lanes-1:0] validity;
  logic [$clog2(64/Lanes)-1:0] beat_q;
  logic [6:0] next;
  logic [5:0] at_q;
  logic [Lanes-1:0] is_null_q;
  logic has_word, has_validity;
  logic [2:0] unused;

  word_source u_values (
      .*, .region_i(values_i), .valid_o(has_word), .word_o(word), .pop_i(take_i && next[6]),
      .read_o(reads_o[0]), .read_i(reads_i[0])
  );

  item_stream u_validity (
      .*, .region_i(validity_i), .has_fetched_o(unused[0]), .valid_o(has_validity), .item_o(validity),
      .is_last_o(unused[1]), .pop_i(take_i && &beat_q && column_i.has_nulls), .read_o(reads_o[1]), .read_i(reads_i[1])
  );

  assign next = 7'(at_q) + 7'(Lanes) * 7'(column_i.width);
  assign has_come_o = (has_word || column_i.width == 0) && (has_validity || !column_i.has_nulls);
  assign unused[2] = ^{column_i.is_text, column_i.rotation, column_i.null_bits};

  always_ff @(posedge clk_i) begin
    // The rows lie at a multiple of their size, so each step of the shift has half as much to move.
    automatic word_t front = word;
    if (at_q[5]) front[255:0] = front[511:256];
    if (at_q[4]) front[127:0] = front[255:128];
    if (at_q[3]) front[63:0] = front[127:64];
    if (at_q[2]) front[31:0] = front[63:32];
    if (at_q[1] && Lanes == 2) front[15:0] = front[31:16];
    {front_q, is_null_q, is_null_o} <= {front, column_i.has_nulls ? ~validity[beat_q] : {Lanes{1'b0}}, is_null_q};

    for (int lane = 0; lane < Lanes; lane++) begin
      automatic value_t value = column_i.width[4] ? front_q[128*lane+:128] : '0;
      for (int size = 0; size < 4; size++) begin
        automatic value_t own_bits = ~(~value_t'(0) << (8 << size));
        automatic logic is_negative = column_i.is_signed && front_q[(8<<size)*(lane+1)-1];
        if (column_i.width[size]) value |= value_t'(front_q >> (8 << size) * lane) & own_bits | (is_negative ? ~own_bits : '0);
      end
      values_o[lane] <= value;
    end

    if (take_i) {at_q, beat_q} <= {next[5:0], beat_q + 1'b1};
    if (rst_i) {at_q, beat_q} <= '0;
  end
endmodule
