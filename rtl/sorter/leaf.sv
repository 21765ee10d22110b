// Reads a leaf's parts, and gives their records in runs. After the last it gives empty runs.
module leaf
  import accel_pkg::*;
#(
    parameter int RecordBytes = 16,
    parameter int BurstWords = 16
) (
    input logic clk_i,
    input logic rst_i,

    output logic    has_room_o,
    input  logic    add_i,
    input  region_t part_i,
    input  size_t   run_records_i,

    output logic                   valid_o,
    // The top bit marks padding.
    output logic [8*RecordBytes:0] record_o,
    output logic                   ends_run_o,
    input  logic                   pop_i,

    output read_req_t read_o,
    input  read_rsp_t read_i,
    input  word_t     word_i
);
  region_t part;
  supply_t supply;
  size_t given_q;
  logic has_part, opens, is_through;

  // With the one that is being read, it holds three.
  queue #(.Width($bits(region_t)), .Depth(2)) u_parts (
      .*, .ready_o(has_room_o), .push_i(add_i), .data_i(part_i),
      .valid_o(has_part), .data_o(part), .pop_i(opens)
  );

  read_stream #(.Bytes(RecordBytes), .Align(RecordBytes), .Depth(2 * BurstWords)) u_records (
      .*, .open_i(opens), .region_i(part), .data_o(record_o[8*RecordBytes-1:0]), .supply_o(supply),
      .take_i(pop_i && !is_through ? bytes_t'(RecordBytes) : '0)
  );

  assign opens = has_part && supply.left == 0;
  assign is_through = !has_part && supply.left == 0;
  assign valid_o = is_through || supply.level == bytes_t'(RecordBytes);
  assign record_o[8*RecordBytes] = is_through;
  assign ends_run_o = is_through || supply.left == RecordBytes || given_q + 1 == run_records_i;

  always_ff @(posedge clk_i) given_q <= rst_i || (pop_i && ends_run_o) ? '0 : given_q + size_t'(pop_i);
endmodule
