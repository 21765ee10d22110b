// A merge tree with its memory port, under a controller of its own.
module sort_unit
  import accel_pkg::*;
  import axi_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  logic   start_i,
    input  order_t order_i,
    input  logic   cancel_i,
    output logic   ends_o,

    // The controller's port, and then the tree's.
    output axi_req_t [SortPorts-1:0] axi_o,
    input  axi_rsp_t [SortPorts-1:0] axi_i
);
  opcode_e opcode;
  logic runs, runs_q, clock, is_item_ready, is_idle, faults;
  field_t field;
  field_req_t field_request;
  result_t result;
  read_req_t read;
  read_rsp_t read_reply;
  write_req_t write;
  write_rsp_t write_reply;

  always_ff @(posedge clk_i) runs_q <= !rst_i && runs && opcode == Merge;

  controller u_controller (
      .*, .runs_o(runs), .opcode_o(opcode), .field_o(field), .field_i(runs_q ? field_request : '0),
      .result_i(opcode == Merge ? result : {NoEngine, 97'd0}), .item_ready_o(is_item_ready),
      .ports_are_idle_i(is_idle && !runs_q), .port_faults_i(faults), .axi_o(axi_o[0]), .axi_i(axi_i[0])
  );

  engine_clock u_clock (.clk_i, .is_needed_i(rst_i || runs_q), .clk_o(clock));

  sorter_engine #(
      .RecordBytes(RecordBytes), .Rate(SorterRate), .Leaves(SorterLeaves),
      .BurstWords(SorterBurstWords), .CouplerTuples(CouplerTuples)
  ) u_sorter (
      .clk_i(clock), .rst_i(!runs_q), .field_i(field), .field_o(field_request), .result_o(result),
      .item_ready_i(is_item_ready), .read_o(read), .read_i(read_reply), .write_o(write), .write_i(write_reply)
  );

  engine_port u_port (
      .*, .runs_i(runs_q), .is_idle_o(is_idle), .faults_o(faults), .reads_i(read), .reads_o(read_reply),
      .writes_i(write), .writes_o(write_reply), .axi_o(axi_o[1]), .axi_i(axi_i[1])
  );
endmodule
