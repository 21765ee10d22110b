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
  logic [Count-1:0] later_q, eligible, grant;

  assign eligible = (requests_i & later_q) != '0 ? requests_i & later_q : requests_i;
  assign grant = eligible & -eligible;

  // The requests whose number has a bit set.
  function automatic logic [Count-1:0] having(int bit_number);
    for (int number = 0; number < Count; number++) having[number] = 1'(number >> bit_number);
  endfunction

  for (genvar bit_number = 0; bit_number < Bits; bit_number++) begin : g_bit
    localparam logic [Count-1:0] Having = having(bit_number);
    assign granted_o[bit_number] = (grant & Having) != '0;
  end

  always_ff @(posedge clk_i) begin
    if (rst_i) later_q <= '0;
    else if (advance_i) later_q <= -grant & ~grant;
  end
endmodule
