// An aggregator under a controller of its own. Each of its memory ports serves a key and a value column.
module group_unit
  import accel_pkg::*;
  import aggregator_pkg::*;
  import axi_pkg::*;
  import design_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  logic   start_i,
    input  order_t order_i,
    input  logic   cancel_i,
    output logic   ends_o,

    // The controller's port, and then the aggregator's.
    output axi_req_t [GroupPorts-1:0] axi_o,
    input  axi_rsp_t [GroupPorts-1:0] axi_i
);
  if (GroupKeys != GroupPorts - 1 || GroupValues != GroupKeys) $error("a port needs a key and a value column");

  opcode_e opcode;
  logic runs, runs_q, clock, is_item_ready;
  logic [GroupKeys-1:0] is_idle, faults;
  field_t field;
  field_req_t field_request;
  result_t result;
  read_req_t [Columns-1:0][1:0] reads;
  read_rsp_t [Columns-1:0][1:0] read_replies;
  write_req_t [GroupKeys-1:0] writes;
  write_rsp_t [GroupKeys-1:0] write_replies;
  logic unused_replies;

  always_ff @(posedge clk_i) runs_q <= !rst_i && runs && opcode == Aggregate;

  controller u_controller (
      .*, .runs_o(runs), .opcode_o(opcode), .field_o(field), .field_i(runs_q ? field_request : '0),
      .result_i(opcode == Aggregate ? result : {NoEngine, 97'd0}), .item_ready_o(is_item_ready),
      .ports_are_idle_i(&is_idle && !runs_q), .port_faults_i(faults != '0), .axi_o(axi_o[0]), .axi_i(axi_i[0])
  );

  engine_clock u_clock (.clk_i, .is_needed_i(rst_i || runs_q), .clk_o(clock));

  aggregator_engine u_aggregator (
      .clk_i(clock), .rst_i(!runs_q), .field_i(field), .field_o(field_request), .result_o(result),
      .item_ready_i(is_item_ready), .reads_o(reads), .reads_i(read_replies),
      .writes_o(writes[GroupKeys-1-:2]), .writes_i(write_replies[GroupKeys-1-:2])
  );

  assign {writes[GroupKeys-3:0], unused_replies} = {{(GroupKeys - 2) * $bits(write_req_t) {1'b0}}, ^write_replies[GroupKeys-3:0]};

  for (genvar port = 0; port < GroupKeys; port++) begin : g_port
    // The first key shares with the last value column, so that a query with few of each shares nothing.
    localparam int Value = Columns - 1 - port;

    engine_port #(.Reads(4)) u_port (
        .*, .runs_i(runs_q), .is_idle_o(is_idle[port]), .faults_o(faults[port]), .reads_i({reads[Value], reads[port]}),
        .reads_o({read_replies[Value], read_replies[port]}), .writes_i(writes[port]), .writes_o(write_replies[port]),
        .axi_o(axi_o[1+port]), .axi_i(axi_i[1+port])
    );
  end
endmodule
