// A memory port keeps the rules in `axi_rules`, whatever the memory does and whenever it is flushed. It
// relies on streams whose bursts stay within 4 KiB, which `bursts_proof` shows.
module axi_port_proof
  import accel_pkg::*;
  import axi_pkg::*;
(
    input logic       clk_i,
    input logic       flush_i,
    input read_req_t  read_i,
    input write_req_t write_i,
    input axi_rsp_t   axi_i
);
  logic rst_i, is_idle_o, faults_o;
  read_rsp_t read_o;
  write_rsp_t write_o;
  axi_req_t axi_o;

  power_on u_reset (.clk_i, .rst_o(rst_i));

  axi_port u_port (.*);

  always @(posedge clk_i) begin
    assume (int'(read_i.burst.first[5:0]) + int'(read_i.burst.last) < 64);
    assume (int'(write_i.burst.first[5:0]) + int'(write_i.burst.last) < 64);
    assert (rst_i || u_port.u_rules.beats == 8'(u_port.beats_left_q));
  end
endmodule
