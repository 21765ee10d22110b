// Chooses, among the first writes of some queues, one that is for its bank.
module write_selector
  import snappy_pkg::*;
#(
    parameter int Bank   = 0,
    parameter int Queues = 2
) (
    input logic clk_i,
    input logic rst_i,

    input  logic   [Queues-1:0] has_write_i,
    input  write_t [Queues-1:0] writes_i,
    output logic   [Queues-1:0] pop_o,

    output logic   valid_o,
    output write_t write_o,
    input  logic   ready_i
);
  logic [Queues-1:0] requests;
  logic [$clog2(Queues)-1:0] granted;

  for (genvar index = 0; index < Queues; index++) begin : g_queue
    assign requests[index] = has_write_i[index] && writes_i[index].line.bank == 4'(Bank);
  end

  round_robin #(.Count(Queues)) u_turns (
      .*, .requests_i(requests), .advance_i(valid_o && ready_i), .granted_o(granted)
  );

  assign valid_o = requests != '0;
  assign write_o = writes_i[granted];
  assign pop_o   = Queues'(valid_o && ready_i) << granted;
endmodule
