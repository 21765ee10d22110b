// Only a request is granted, and one that stays is granted before any other is granted twice.
module round_robin_proof #(
    parameter int Count = 4
) (
    input logic             clk_i,
    input logic [Count-1:0] requests_i,
    input logic             advance_i
);
  logic rst_i;
  logic [$clog2(Count)-1:0] granted_o;
  logic [$clog2(Count):0] passed_over_q[Count];

  power_on u_reset (.clk_i, .rst_o(rst_i));

  round_robin #(.Count(Count)) u_turns (.*);

  always @(posedge clk_i) begin
    for (int number = 0; number < Count; number++) begin
      automatic int last = int'(u_turns.last_q);
      automatic int ahead = number > last ? number - last - 1 : number + Count - last - 1;
      if (rst_i || !requests_i[number] || (advance_i && int'(granted_o) == number)) passed_over_q[number] <= '0;
      else if (advance_i) passed_over_q[number] <= passed_over_q[number] + 1'b1;
      if (!rst_i) assert (last < Count && int'(passed_over_q[number]) + ahead < Count);
    end
    if (!rst_i) only_a_request_is_granted : assert (requests_i == '0 || requests_i[granted_o]);
  end
endmodule
