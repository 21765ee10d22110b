// A queue that shows its first item. `Depth` is a power of two.
module fifo #(
    parameter int Width = 8,
    parameter int Depth = 32,
    // The items that may still come once it is not ready.
    parameter int Slack = 0,
    // Whether it is read through two registers, as block RAM needs. An item then takes three cycles.
    parameter bit Registered = Depth > 64,
    // Whether an item may go past such a memory while that is empty, and so take one cycle.
    parameter bit Bypassed = 1'b0
) (
    input logic clk_i,
    input logic rst_i,

    output logic             ready_o,
    input  logic             push_i,
    input  logic [Width-1:0] data_i,

    output logic             valid_o,
    output logic [Width-1:0] data_o,
    input  logic             pop_i
);
  localparam int PlaceBits = $clog2(Depth);

  typedef logic [PlaceBits:0] count_t;

  (* ram_style = Depth > 1024 ? "ultra" : Depth > 64 ? "block" : "distributed" *)
  logic [Width-1:0] items[Depth];
  count_t head_q, tail_q, stored;
  logic stores, loads;

  assign stored = tail_q - head_q;

  // A push or a pop is often the end of a long path, so each only enables registers.
  always_ff @(posedge clk_i) begin
    if (stores) items[tail_q[PlaceBits-1:0]] <= data_i;
    if (stores) tail_q <= tail_q + 1'b1;
    if (loads) head_q <= head_q + 1'b1;
    ready_o <= stored < count_t'(Depth - Slack - 1) || (!stores && stored < count_t'(Depth - Slack));
    if (rst_i) {head_q, tail_q, ready_o} <= {{2 * $bits(count_t) {1'b0}}, 1'b1};
    else assert (!(stores && stored == count_t'(Depth)) && !(pop_i && !valid_o));
  end

  if (Registered) begin : g_registered
    logic [Width-1:0] loaded_q;
    logic has_loaded_q, is_free, passes;

    assign is_free = !valid_o || pop_i;
    assign loads   = head_q != tail_q && (!has_loaded_q || is_free);
    assign passes  = Bypassed && push_i && is_free && !has_loaded_q && head_q == tail_q;
    assign stores  = push_i && !passes;

    always_ff @(posedge clk_i) begin
      if (loads) loaded_q <= items[head_q[PlaceBits-1:0]];
      if (is_free) data_o <= Bypassed && !has_loaded_q ? data_i : loaded_q;
      has_loaded_q <= !rst_i && (loads || (has_loaded_q && !is_free));
      valid_o <= !rst_i && (!is_free || has_loaded_q || passes);
    end
  end else begin : g_direct
    assign {stores, loads} = {push_i, pop_i};
    assign valid_o = head_q != tail_q;
    assign data_o = items[head_q[PlaceBits-1:0]];
  end
endmodule
