// Multiplies two numbers of 64 bits in five cycles. Each of its twelve partial products fits a DSP.
module multiplier #(
    parameter bit IsSigned = 1'b0
) (
    input logic clk_i,

    input  logic [ 63:0] left_i,
    input  logic [ 63:0] right_i,
    output logic [127:0] product_o
);
  logic [65:0] left;
  logic signed [87:0] rows_q[3], last_row_q;
  logic signed [109:0] first_rows_q;

  assign left = {{2{IsSigned && left_i[63]}}, left_i};

  for (genvar row = 0; row < 3; row++) begin : g_row
    logic signed [39:0] tiles_q[4];
    logic signed [55:0] pairs_q[2];

    always_ff @(posedge clk_i) begin
      for (int tile = 0; tile < 4; tile++) begin
        tiles_q[tile] <= $signed({IsSigned && row == 2 && left[65], left[22*row+:22]})
            * $signed({IsSigned && tile == 3 && right_i[63], right_i[16*tile+:16]});
      end
      for (int pair = 0; pair < 2; pair++) begin
        pairs_q[pair] <= {40'(tiles_q[2*pair] >>> 16) + tiles_q[2*pair+1], tiles_q[2*pair][15:0]};
      end
      rows_q[row] <= {56'(pairs_q[0] >>> 32) + pairs_q[1], pairs_q[0][31:0]};
    end
  end

  always_ff @(posedge clk_i) begin
    {first_rows_q, last_row_q} <= {88'(rows_q[0] >>> 22) + rows_q[1], rows_q[0][21:0], rows_q[2]};
    product_o <= {84'((first_rows_q >>> 44) + 110'(last_row_q)), first_rows_q[43:0]};
  end
endmodule
