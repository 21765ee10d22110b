// A FIFO with a ready and a valid signal on each side.
module queue #(
    parameter int Width = 8,
    parameter int Depth = 32,
    // The items that may still come once it is not ready.
    parameter int Slack = 0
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
  logic [$clog2(Depth):0] used;

  assign ready_o = int'(used) + Slack < Depth;

  fifo #(.Width(Width), .Depth(Depth)) u_fifo (.*, .used_o(used));
endmodule
