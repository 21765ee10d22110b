// A queue that takes any of `Lanes` items in a cycle, closes them up, and shows its first `Lanes`.
// This is where the rows that fail a filter drop out.
module lane_fifo
  import accel_pkg::*;
#(
    parameter int Width = 8,
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    // Whether there is room for this cycle's items, and for those of three pipeline stages.
    output logic                        ready_o,
    input  logic [Lanes-1:0]            push_i,
    input  logic [Lanes-1:0][Width-1:0] data_i,

    output lanes_t                      level_o,
    output logic [Lanes-1:0][Width-1:0] data_o,
    input  lanes_t                      pop_i
);
  localparam int Rows = 16;
  localparam int BankBits = $clog2(Lanes);

  typedef logic [BankBits-1:0] bank_t;
  typedef logic [$clog2(Rows)-1:0] row_t;
  typedef logic [$clog2(Rows*Lanes):0] place_t;

  place_t head_q, tail_q, used;
  logic [Lanes-1:0][Width-1:0] fronts;

  assign used = tail_q - head_q;
  assign ready_o = used <= place_t'((Rows - 4) * Lanes);
  assign level_o = lanes_within(size_t'(used), lanes_t'(Lanes));

  // The row in which `bank` has the first place from `start` on.
  function automatic row_t row_of(place_t start, int bank);
    return row_t'((start + place_t'(Lanes - 1 - bank)) >> BankBits);
  endfunction

  for (genvar bank = 0; bank < Lanes; bank++) begin : g_bank
    logic [Width-1:0] items[Rows];
    logic is_written;
    bank_t source, next;

    always_comb begin
      {is_written, source} = '0;
      next = bank_t'(tail_q);
      for (int lane = 0; lane < Lanes; lane++) begin
        if (push_i[lane] && next == bank_t'(bank)) {is_written, source} = {1'b1, bank_t'(lane)};
        next += bank_t'(push_i[lane]);
      end
    end

    always_ff @(posedge clk_i) if (is_written) items[row_of(tail_q, bank)] <= data_i[source];

    assign fronts[bank] = items[row_of(head_q, bank)];
    assign data_o[bank] = fronts[bank_t'(head_q+place_t'(bank))];
  end

  always_ff @(posedge clk_i) begin
    if (rst_i) begin
      {head_q, tail_q} <= '0;
    end else begin
      assert (pop_i <= level_o && used <= place_t'(Rows * Lanes));
      head_q <= head_q + place_t'(pop_i);
      tail_q <= tail_q + place_t'($countones(push_i));
    end
  end
endmodule
