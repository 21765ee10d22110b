// Computes one term of a row in every cycle, and passes the row's other inputs on beside it. A result
// that does not fit its bits marks the row, which the host then gets as it is.
module term_unit
  import aggregator_pkg::*;
#(
    // The inputs that come before this term.
    parameter int Earlier = 4
) (
    input logic clk_i,

    input term_t term_i,

    input  number_t [Earlier-1:0] inputs_i,
    input  logic                  is_unfit_i,
    // `TermCycles` later.
    output number_t [  Earlier:0] inputs_o,
    output logic                  is_unfit_o
);
  number_t [2:0] parts_q;
  logic [64:0] sum_q;
  number_t factor_q, result_q;
  logic [127:0] product;
  logic is_unfit_q, was_unfit;

  multiplier #(.IsSigned(1'b1)) u_product (.clk_i, .left_i(sum_q[63:0]), .right_i(factor_q), .product_o(product));

  delay #(.Width($bits(inputs_i)), .Cycles(TermCycles)) u_inputs (
      .clk_i, .rst_i(1'b0), .data_i(inputs_i), .data_o(inputs_o[Earlier-1:0])
  );
  delay #(.Cycles(TermCycles)) u_earlier (.clk_i, .rst_i(1'b0), .data_i(is_unfit_i), .data_o(was_unfit));

  logic is_sum_unfit;

  delay #(.Cycles(5)) u_sum (.clk_i, .rst_i(1'b0), .data_i(sum_q[64] != sum_q[63]), .data_o(is_sum_unfit));

  assign {inputs_o[Earlier], is_unfit_o} = {result_q, is_unfit_q || was_unfit};

  always_ff @(posedge clk_i) begin
    automatic logic [126:0] not_sign = product[126:0] ^ {127{product[127]}};
    for (int part = 0; part < 3; part++) begin
      parts_q[part] <= term_i.parts[part].constant;
      for (int source = 0; source < Earlier; source++) begin
        if (!term_i.parts[part].is_constant && int'(term_i.parts[part].source) == source) parts_q[part] <= inputs_i[source];
      end
    end
    sum_q <= 65'(parts_q[2]) + (65'(parts_q[1]) ^ {65{term_i.subtracts}}) + 65'(term_i.subtracts);
    {factor_q, result_q} <= {parts_q[0], product[63:0]};
    is_unfit_q <= is_sum_unfit || (not_sign & {{64{1'b1}}, term_i.sign_bits}) != '0;
  end
endmodule
