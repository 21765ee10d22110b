// A queue that takes any of `Lanes` items in a cycle, closes them up, and shows its first `Lanes`.
// This is where the rows that fail a filter drop out. An item takes two cycles.
module lane_fifo
  import accel_pkg::*;
#(
    parameter int Width = 8,
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    // Whether there is room for this cycle's items, and for those of ten pipeline stages.
    output logic                        ready_o,
    input  logic [Lanes-1:0]            push_i,
    input  logic [Lanes-1:0][Width-1:0] data_i,

    output lanes_t                      level_o,
    output logic [Lanes-1:0][Width-1:0] data_o,
    input  lanes_t                      pop_i,
    output logic                        is_empty_o
);
  localparam int Rows = 32, Slack = 14;

  typedef logic [$clog2(Lanes)-1:0] bank_t;
  typedef logic [$clog2(Rows)-1:0] row_t;
  typedef logic [$clog2(Rows*Lanes):0] count_t;

  bank_t head_q, tail_q;
  count_t used_q;
  lanes_t pushed, pushed_q;
  logic [Lanes-1:0][Width-1:0] fronts;

  assign pushed = lanes_t'($countones(push_i));
  assign level_o = lanes_t'(at_most(size_t'(used_q), bytes_t'(Lanes)));
  assign is_empty_o = used_q == 0 && pushed_q == 0;

  for (genvar bank = 0; bank < Lanes; bank++) begin : g_bank
    (* ram_style = "distributed" *) logic [Width-1:0] items[Rows];
    row_t head_row_q, tail_row_q;
    logic is_written;
    bank_t source, next;

    always_comb begin
      {is_written, source} = '0;
      next = tail_q;
      for (int lane = 0; lane < Lanes; lane++) begin
        if (push_i[lane] && next == bank_t'(bank)) {is_written, source} = {1'b1, bank_t'(lane)};
        next += bank_t'(push_i[lane]);
      end
    end

    always_ff @(posedge clk_i) begin
      if (is_written) items[tail_row_q] <= data_i[source];
      if (is_written) tail_row_q <= tail_row_q + 1'b1;
      if (lanes_t'(bank_t'(bank_t'(bank) - head_q)) < pop_i) head_row_q <= head_row_q + 1'b1;
      if (rst_i) {head_row_q, tail_row_q} <= '0;
    end

    assign fronts[bank] = items[head_row_q];
    assign data_o[bank] = fronts[bank_t'(head_q+bank_t'(bank))];
  end

  always_ff @(posedge clk_i) begin
    {head_q, tail_q, pushed_q} <= {head_q + bank_t'(pop_i), tail_q + bank_t'(pushed), pushed};
    used_q  <= used_q + count_t'(pushed_q) - count_t'(pop_i);
    ready_o <= used_q <= count_t'((Rows - Slack) * Lanes);
    if (rst_i) {head_q, tail_q, used_q, pushed_q} <= '0;
    else assert (pop_i <= level_o && int'(used_q) + int'(pushed_q) + int'(pushed) <= Rows * Lanes);
  end
endmodule
