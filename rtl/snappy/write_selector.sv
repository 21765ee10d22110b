// Chooses one of the writes that ask for a bank. It takes turns among groups of four and within each,
// which is two levels of logic where one turn among all would be five.
module write_selector
  import snappy_pkg::*;
#(
    parameter int Queues = 16
) (
    input logic clk_i,
    input logic rst_i,

    input  logic   [Queues-1:0] requests_i,
    input  write_t [Queues-1:0] writes_i,
    output logic   [Queues-1:0] pop_o,

    output logic   valid_o,
    output write_t write_o,
    input  logic   ready_i
);
  localparam int Groups = (Queues + 3) / 4;

  logic [Groups-1:0] group_requests;
  write_t [Groups-1:0] group_writes;
  logic [(Groups > 1 ? $clog2(Groups) : 1)-1:0] granted_group;

  assign valid_o = requests_i != '0;
  assign write_o = group_writes[granted_group];

  round_robin #(.Count(Groups)) u_turns (
      .*, .requests_i(group_requests), .advance_i(valid_o && ready_i), .granted_o(granted_group)
  );

  for (genvar group = 0; group < Groups; group++) begin : g_group
    localparam int Count = Queues - 4 * group < 4 ? Queues - 4 * group : 4;

    write_t [Count-1:0] writes;
    logic [(Count > 1 ? $clog2(Count) : 1)-1:0] granted;
    logic is_served;

    assign writes = writes_i[4*group+:Count];
    assign group_requests[group] = requests_i[4*group+:Count] != '0;
    assign group_writes[group] = writes[granted];
    assign is_served = ready_i && group_requests[group] && int'(granted_group) == group;
    assign pop_o[4*group+:Count] = Count'(is_served) << granted;

    round_robin #(.Count(Count)) u_turns (
        .*, .requests_i(requests_i[4*group+:Count]), .advance_i(is_served), .granted_o(granted)
    );
  end
endmodule
