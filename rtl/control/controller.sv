// Runs a unit's commands, one at a time: reads the descriptor's head, lets the engines out of reset,
// counts their cycles against the limit, and writes the answer. It has a memory port of its own.
module controller
  import accel_pkg::*;
  import axi_pkg::*;
(
    input logic clk_i,
    input logic rst_i,

    input  logic   start_i,
    input  order_t order_i,
    // The command ends, with no answer, once the bursts under way have.
    input  logic   cancel_i,
    output logic   ends_o,

    // The engines are reset, and their ports flushed, while this is not set.
    output logic       runs_o,
    output opcode_e    opcode_o,
    output field_t     field_o,
    input  field_req_t field_i,
    input  result_t    result_i,
    output logic       item_ready_o,

    input logic ports_are_idle_i,
    input logic port_faults_i,

    output axi_req_t axi_o,
    input  axi_rsp_t axi_i
);
  localparam logic [63:0] Magic = {<<8{"DF-ACCEL"}};
  // The code, the cycles and the result's first word are written last.
  localparam size_t StatusBytes = 24;

  typedef struct packed {
    logic [63:0] magic;
    logic [63:0] version;
    region_t answer;
    logic [63:0] opcode;
  } head_t;

  typedef enum logic [3:0] {
    Idle, Open, LoadHead, Choose, Run, Drain, Reopen, GiveCode, GiveCycles, GiveFirst, Finish, Stop
  } state_e;

  state_e state_q;
  order_t order_q;
  head_t head;
  code_e code_q, own_code_q;
  size_t first_q;
  logic [47:0] cycles_q;
  logic is_cancelled_q, is_reset_q, are_ports_idle_q, has_fault_q, is_item_q;
  logic [63:0] item_q;

  read_req_t read;
  read_rsp_t read_reply;
  write_req_t write;
  write_rsp_t write_reply;
  field_req_t head_request, request;
  logic head_ends, has_fetched, is_bad_field, is_ready, is_empty, overflows, is_idle, faults, unused_last;

  axi_port u_port (
      .*, .flush_i(is_reset_q), .is_idle_o(is_idle), .faults_o(faults),
      .read_i(read), .read_o(read_reply), .write_i(write), .write_o(write_reply)
  );

  assign request = runs_o ? field_i : head_request;
  assign is_bad_field = request.ready
      && (field_o.valid ? request.is_size && field_o.word[63:32] != 0 : has_fetched);

  item_stream #(.Bytes(8)) u_descriptor (
      .clk_i, .rst_i(is_reset_q), .open_i(state_q == Open),
      .region_i({order_q.descriptor.address, order_q.descriptor.bytes & ~32'd7}),
      .has_fetched_o(has_fetched), .valid_o(field_o.valid), .item_o(field_o.word),
      .is_last_o(unused_last), .pop_i(request.ready && field_o.valid), .read_o(read), .read_i(read_reply)
  );

  field_loader #(.Words(5), .Layout("wwwsw"), .Width($bits(head_t))) u_head (
      .clk_i, .rst_i(is_reset_q), .field_i(field_o), .field_o(head_request),
      .load_i(state_q == LoadHead), .ends_o(head_ends), .fields_o(head)
  );

  region_t status, items;

  assign status = '{address: head.answer.address, bytes: StatusBytes};
  assign items = '{head.answer.address + addr_t'(StatusBytes), head.answer.bytes - StatusBytes};
  assign opcode_o = opcode_e'(head.opcode);
  assign item_ready_o = runs_o && is_ready;

  write_stream #(.Bytes(8), .Depth(32)) u_answer (
      .clk_i, .rst_i(is_reset_q), .open_i(state_q inside {Choose, Reopen}),
      .region_i(state_q == Reopen ? status : items), .is_linked_i(1'b0), .ready_o(is_ready),
      .data_i(item_q), .count_i(is_item_q ? 8 : 0), .close_i(state_q inside {Drain, Finish} && !is_item_q),
      .is_empty_o(is_empty), .overflows_o(overflows), .write_o(write), .write_i(write_reply)
  );

  always_ff @(posedge clk_i) begin
    automatic logic is_written = (is_empty && !is_item_q) || overflows;
    own_code_q <= is_bad_field ? BadDescriptor : overflows ? OutputFull
        : code_if(cycles_q > order_q.cycle_limit, Aborted);
    are_ports_idle_q <= ports_are_idle_i && !runs_o;
    {has_fault_q, is_cancelled_q, ends_o} <= {port_faults_i || faults, cancel_i, 1'b0};
    if (state_q inside {Run, Drain}) cycles_q <= cycles_q + 1;
    is_item_q <= (item_ready_o && result_i.has_item) || state_q inside {GiveCode, GiveCycles, GiveFirst};
    case (state_q)
      GiveCode: item_q <= 64'(code_q);
      GiveCycles: item_q <= 64'(cycles_q);
      GiveFirst: item_q <= 64'(first_q);
      default: item_q <= result_i.item;
    endcase

    unique case (state_q)
      Idle: begin
        {order_q, code_q, cycles_q, first_q} <= {order_i, NotRun, 48'd0, 32'd0};
        if (start_i) {state_q, is_reset_q} <= {Open, 1'b0};
      end
      Open: state_q <= order_q.descriptor.address[2:0] == 0 ? LoadHead : Finish;
      LoadHead: state_q <= is_bad_field ? Finish : head_ends ? Choose : LoadHead;
      Choose: begin
        state_q <= Drain;
        if (head.magic != Magic || head.answer.bytes < StatusBytes) state_q <= Finish;
        else if (head.opcode != 0 && head.version != 64'(Version)) code_q <= WrongVersion;
        else if (head.opcode[63:$bits(opcode_e)] != 0) code_q <= NoEngine;
        else {state_q, runs_o} <= {Run, 1'b1};
      end
      Run: begin
        code_q  <= either(code_q, either(own_code_q, result_i.code));
        first_q <= result_i.first;
        if (code_q != NotRun) {state_q, runs_o} <= {Drain, 1'b0};
      end
      // An answer that overflowed is reset, so that its status can still be written.
      Drain:
      if (is_reset_q) {state_q, is_reset_q} <= is_idle ? {Reopen, 1'b0} : {Drain, 1'b1};
      else if (overflows) {code_q, is_reset_q} <= {OutputFull, 1'b1};
      else if (are_ports_idle_q && is_written) state_q <= Reopen;
      Reopen, GiveCode, GiveCycles, GiveFirst: state_q <= state_e'(state_q + 1'b1);
      Finish: if (is_written) {state_q, is_reset_q} <= {Stop, 1'b1};
      Stop: if (is_idle && are_ports_idle_q) {state_q, ends_o} <= {Idle, 1'b1};
    endcase
    // Whatever else went wrong may have come of that.
    if (has_fault_q) code_q <= BadAddress;
    if (is_cancelled_q && !(state_q inside {Idle, Stop})) {state_q, is_reset_q, runs_o} <= {Stop, 2'b10};
    if (rst_i) {state_q, is_reset_q, runs_o, ends_o} <= {Idle, 3'b100};
  end
endmodule
