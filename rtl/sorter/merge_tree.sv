// A merge unit at each node, of half its parent's rate and at least 1. The leaves give a record each.
module merge_tree #(
    parameter int Rate = 2,
    // At least twice the rate.
    parameter int Leaves = 16,
    parameter int Bits = 129,
    parameter int CouplerTuples = 32
) (
    input logic clk_i,
    input logic rst_i,

    input logic [Bits-1:0] key_mask_i,

    input  logic [Leaves-1:0]           valid_i,
    input  logic [Leaves-1:0][Bits-1:0] records_i,
    input  logic [Leaves-1:0]           ends_run_i,
    output logic [Leaves-1:0]           pop_o,

    output logic                      valid_o,
    output logic [Rate-1:0][Bits-1:0] tuple_o,
    input  logic                      pop_i
);
  // The root is node 1, and the children of `n` are `2n` and `2n + 1`.
  function automatic int rate_of(int node);
    int rate = Rate;
    for (int above = node; above > 1 && rate > 1; above /= 2) rate /= 2;
    return rate;
  endfunction

  logic [2*Leaves-1:1] valid, ends_run;
  logic [2*Leaves-1:2] pops;
  logic unused_root_end;

  assign {valid[Leaves+:Leaves], ends_run[Leaves+:Leaves]} = {valid_i, ends_run_i};
  // The root's runs follow each other in memory with nothing between them.
  assign {pop_o, valid_o, unused_root_end} = {pops[Leaves+:Leaves], valid[1], ends_run[1]};
  assign tuple_o = g_node[1].coupled;

  for (genvar node = 1; node < Leaves; node++) begin : g_node
    localparam int OwnRate = rate_of(node), OutRate = rate_of(node / 2);

    logic [1:0][OwnRate*Bits-1:0] inputs;
    logic [OwnRate*Bits-1:0] merged;
    logic [OutRate*Bits-1:0] coupled;
    logic is_ready, pushes, ends, is_popped;

    if (2 * node < Leaves) begin : g_inner
      assign inputs = {g_node[2*node+1].coupled, g_node[2*node].coupled};
    end else begin : g_lowest
      assign inputs = records_i[2*node-Leaves+:2];
    end

    if (node == 1) begin : g_root
      assign is_popped = pop_i;
    end else begin : g_child
      assign is_popped = pops[node];
    end

    merge_unit #(.Rate(OwnRate), .Bits(Bits)) u_unit (
        .*, .valid_i(valid[2*node+:2]), .tuples_i(inputs), .ends_run_i(ends_run[2*node+:2]),
        .pop_o(pops[2*node+:2]), .ready_i(is_ready), .push_o(pushes), .tuple_o(merged),
        .ends_run_o(ends)
    );

    coupler #(.Rate(OwnRate), .OutRate(OutRate), .Bits(Bits), .Depth(CouplerTuples)) u_coupler (
        .*, .ready_o(is_ready), .push_i(pushes), .tuple_i(merged), .ends_run_i(ends),
        .valid_o(valid[node]), .tuple_o(coupled), .ends_run_o(ends_run[node]), .pop_i(is_popped)
    );
  end
endmodule
