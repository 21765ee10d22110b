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
    // All parts have been added.
    input  logic    runs_i,

    output logic                   valid_o,
    // The top bit marks padding.
    output logic [8*RecordBytes:0] record_o,
    output logic                   ends_run_o,
    input  logic                   pop_i,

    output read_req_t read_o,
    input  read_rsp_t read_i
);
  region_t part;
  // The records of the run after the next.
  size_t later_q;
  logic has_part, has_fetched, has_record, ends_part, is_through, ends_run, has_room, moves;
  logic [8*RecordBytes-1:0] record;

  // With the one that is being read, it holds three.
  fifo #(.Width($bits(region_t)), .Depth(2)) u_parts (
      .*, .ready_o(has_room_o), .push_i(add_i), .data_i(part_i),
      .valid_o(has_part), .data_o(part), .pop_i(has_part && has_fetched)
  );

  item_stream #(.Bytes(RecordBytes), .Depth(2 * BurstWords)) u_records (
      .*, .open_i(has_part && has_fetched), .region_i(part), .has_fetched_o(has_fetched),
      .valid_o(has_record), .item_o(record), .is_last_o(ends_part), .pop_i(moves && has_record)
  );

  assign is_through = !has_part && has_fetched && !has_record;
  assign moves = runs_i && has_room && (has_record || is_through);
  assign ends_run = is_through || ends_part || later_q == 0;

  // The tree's comparison ends at this queue, and goes no further back.
  fifo #(.Width(8 * RecordBytes + 2), .Depth(4)) u_out (
      .*, .ready_o(has_room), .push_i(moves), .data_i({ends_run, is_through, record}), .data_o({ends_run_o, record_o})
  );

  always_ff @(posedge clk_i) begin
    if (!runs_i || moves) later_q <= (!runs_i || ends_run ? run_records_i : later_q) - 32'd1;
  end
endmodule
