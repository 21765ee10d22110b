// The FIFO behind a merge unit. For a unit of twice the rate, it joins two tuples into one.
module coupler #(
    parameter int Rate = 1,
    parameter int OutRate = 1,
    parameter int Bits = 129,
    parameter int Depth = 32
) (
    input logic clk_i,
    input logic rst_i,

    output logic                 ready_o,
    input  logic                 push_i,
    input  logic [Rate*Bits-1:0] tuple_i,
    input  logic                 ends_run_i,

    output logic                    valid_o,
    output logic [OutRate*Bits-1:0] tuple_o,
    output logic                    ends_run_o,
    input  logic                    pop_i
);
  logic is_whole;
  logic [OutRate*Bits-1:0] joined;

  if (OutRate == Rate) begin : g_as_it_is
    assign {is_whole, joined} = {1'b1, tuple_i};
  end else begin : g_joined
    logic [Rate*Bits-1:0] first_q;
    logic has_first_q;

    assign is_whole = has_first_q || ends_run_i;
    // All ones are padding.
    assign joined = has_first_q ? {tuple_i, first_q} : {{Rate * Bits{1'b1}}, tuple_i};

    always_ff @(posedge clk_i) begin
      if (push_i) {first_q, has_first_q} <= {tuple_i, !is_whole};
      if (rst_i) has_first_q <= 1'b0;
    end
  end

  fifo #(.Width(OutRate * Bits + 1), .Depth(Depth), .Slack(1)) u_tuples (
      .*, .push_i(push_i && is_whole), .data_i({ends_run_i, joined}), .data_o({ends_run_o, tuple_o})
  );
endmodule
