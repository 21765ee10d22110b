// A queue that shows its first item. `Depth` is a power of two.
module fifo #(
    parameter int Width = 8,
    parameter int Depth = 32,
    // Whether it is read through a register, as block RAM needs. An item then takes two cycles.
    parameter bit Registered = Depth > 64,
    // Whether an item may go past such a memory while that is empty, and so take one cycle.
    parameter bit Bypassed = 1'b0
) (
    input logic clk_i,
    input logic rst_i,

    input logic             push_i,
    input logic [Width-1:0] data_i,

    output logic             valid_o,
    output logic [Width-1:0] data_o,
    input  logic             pop_i,

    // The items that it holds. Nothing may be pushed while they are `Depth`.
    output logic [$clog2(Depth):0] used_o
);
  typedef logic [$clog2(Depth)-1:0] place_t;
  typedef logic [$clog2(Depth):0] count_t;

  (* ram_style = Depth > 1024 ? "ultra" : Depth > 64 ? "block" : "auto" *)
  logic [Width-1:0] items[Depth];
  place_t head_q, tail_q;
  logic stores, loads;

  always_ff @(posedge clk_i) begin
    if (stores) items[tail_q] <= data_i;
    if (rst_i) begin
      {head_q, tail_q, used_o} <= '0;
    end else begin
      assert (!(push_i && used_o == count_t'(Depth)) && !(pop_i && !valid_o));
      head_q <= head_q + place_t'(loads);
      tail_q <= tail_q + place_t'(stores);
      used_o <= used_o + count_t'(push_i) - count_t'(pop_i);
    end
  end

  if (Registered) begin : g_registered
    logic [Width-1:0] loaded_q, passed_q;
    logic has_passed_q, is_free, has_stored, passes;

    assign is_free = !valid_o || pop_i;
    assign has_stored = used_o != count_t'(valid_o);
    assign loads = is_free && has_stored;
    assign passes = Bypassed && is_free && !has_stored && push_i;
    assign stores = push_i && !passes;
    assign data_o = Bypassed && has_passed_q ? passed_q : loaded_q;

    always_ff @(posedge clk_i) begin
      if (loads) loaded_q <= items[head_q];
      if (passes) passed_q <= data_i;
      if (is_free) has_passed_q <= passes;
      valid_o <= !rst_i && (!is_free || loads || passes);
    end
  end else begin : g_direct
    assign {stores, loads} = {push_i, pop_i};
    assign valid_o = used_o != '0;
    assign data_o = items[head_q];
  end
endmodule
