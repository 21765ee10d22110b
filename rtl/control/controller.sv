// Runs one command from the end of its reset: reads the descriptor's head, lets an engine out of
// reset, counts its cycles against the limit, and writes the answer.
module controller
  import accel_pkg::*;
#(
    parameter int Opcodes = 5,
    parameter int Version = 1
) (
    input logic clk_i,
    input logic rst_i,

    input  region_t        descriptor_i,
    input  logic    [63:0] cycle_limit_i,
    output logic           ends_o,

    // A bit for each engine, by opcode.
    output logic       [Opcodes-1:0] running_o,
    output field_t                   field_o,
    input  field_req_t               field_i,
    input  result_t                  result_i,
    output logic                     item_ready_o,

    input logic data_port_is_idle_i,
    input logic own_port_is_idle_i,
    input logic port_faults_i,

    output read_req_t  read_o,
    input  read_rsp_t  read_i,
    input  word_t      word_i,
    output write_req_t write_o,
    input  write_rsp_t write_i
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

  typedef enum logic [2:0] {
    Open, LoadHead, Choose, Run, Drain, Reopen, Report, Finish
  } state_e;

  state_e state_q;
  head_t head;
  code_e code_q, own_code;
  size_t first_q;
  logic [63:0] cycles_q;

  supply_t supply;
  field_req_t head_request, request;
  logic head_ends, is_bad_field, is_ready, is_empty, overflows, reports;

  assign request = state_q == Run ? field_i : head_request;
  assign field_o.valid = supply.level == 8;
  assign is_bad_field = request.ready
      && (is_cut_short(supply, 8) || (field_o.valid && request.is_size && field_o.word[63:32] != 0));

  read_stream #(.Bytes(8), .Depth(32)) u_descriptor (
      .*, .open_i(state_q == Open), .region_i(descriptor_i),
      .data_o(field_o.word), .supply_o(supply), .take_i(request.ready && field_o.valid ? 8 : 0)
  );

  field_loader #(.Words(5), .Layout("wwwsw"), .Width($bits(head_t))) u_head (
      .*, .field_i(field_o), .field_o(head_request),
      .load_i(state_q == LoadHead), .ends_o(head_ends), .fields_o(head)
  );

  region_t status, items;

  assign status = '{address: head.answer.address, bytes: StatusBytes};
  assign items = '{head.answer.address + addr_t'(StatusBytes), head.answer.bytes - StatusBytes};
  assign item_ready_o = state_q == Run && is_ready;
  assign reports = state_q == Report && is_ready;

  write_stream #(.Bytes(StatusBytes), .Depth(4)) u_answer (
      .*, .open_i(state_q inside {Choose, Reopen}), .region_i(state_q == Reopen ? status : items),
      .ready_o(is_ready), .close_i(state_q inside {Drain, Finish}),
      .data_i({64'(first_q), cycles_q, state_q == Run ? result_i.item : 64'(code_q)}),
      .count_i(reports ? bytes_t'(StatusBytes) : item_ready_o && result_i.has_item ? 8 : 0),
      .is_empty_o(is_empty), .overflows_o(overflows)
  );

  always_comb begin
    own_code = code_if(cycles_q > cycle_limit_i, Aborted);
    if (overflows) own_code = OutputFull;
    if (is_bad_field) own_code = BadDescriptor;
  end

  assign ends_o = state_q == Finish && is_empty && own_port_is_idle_i;

  always_ff @(posedge clk_i) begin
    if (state_q inside {Run, Drain}) cycles_q <= cycles_q + 1;
    unique case (state_q)
      Open: state_q <= LoadHead;
      LoadHead: state_q <= is_bad_field ? Finish : head_ends ? Choose : LoadHead;
      Choose: begin
        state_q <= Drain;
        if (head.magic != Magic || head.answer.bytes < StatusBytes) state_q <= Finish;
        else if (head.opcode != 0 && head.version != 64'(Version)) code_q <= WrongVersion;
        else if (head.opcode >= 64'(Opcodes)) code_q <= NoEngine;
        else {state_q, running_o} <= {Run, Opcodes'(1) << head.opcode};
      end
      Run: begin
        code_q  <= either(code_q, either(own_code, result_i.code));
        first_q <= result_i.first;
        if (code_q != NotRun) {state_q, running_o} <= {Drain, Opcodes'(0)};
      end
      Drain: if (data_port_is_idle_i && is_empty) state_q <= Reopen;
      Reopen: state_q <= Report;
      Report: if (reports) state_q <= Finish;
      Finish: ;
    endcase
    // Whatever else went wrong may have come of that.
    if (port_faults_i) code_q <= BadAddress;
    if (rst_i) begin
      {state_q, code_q} <= {Open, NotRun};
      {running_o, cycles_q, first_q} <= '0;
    end
  end
endmodule
