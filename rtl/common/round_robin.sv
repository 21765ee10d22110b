// Grants the first request after the one that it granted last.
module round_robin #(
    parameter  int Count = 2,
    localparam int Bits  = Count > 1 ? $clog2(Count) : 1
) (
    input logic clk_i,
    input logic rst_i,

    input  logic [Count-1:0] requests_i,
    // Whether the grant is used.
    input  logic             advance_i,
    output logic [ Bits-1:0] granted_o
);
  logic [Bits-1:0] last_q;

  always_comb begin
    granted_o = '0;
    for (int number = Count - 1; number >= 0; number--) begin
      if (requests_i[number]) granted_o = Bits'(number);
    end
    for (int number = Count - 1; number > 0; number--) begin
      if (requests_i[number] && Bits'(number) > last_q) granted_o = Bits'(number);
    end
  end

  always_ff @(posedge clk_i) begin
    if (advance_i) last_q <= granted_o;
    if (rst_i) last_q <= Bits'(Count - 1);
  end
endmodule
