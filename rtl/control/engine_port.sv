// An engine's own memory port, which its streams share.
module engine_port
  import accel_pkg::*;
  import axi_pkg::*;
#(
    parameter int Reads  = 1,
    parameter int Writes = 1
) (
    input logic clk_i,
    input logic rst_i,

    // While the engine is reset, the port only ends the bursts under way.
    input  logic runs_i,
    output logic is_idle_o,
    output logic faults_o,

    input  read_req_t  [ Reads-1:0] reads_i,
    output read_rsp_t  [ Reads-1:0] reads_o,
    input  write_req_t [Writes-1:0] writes_i,
    output write_rsp_t [Writes-1:0] writes_o,

    output axi_req_t axi_o,
    input  axi_rsp_t axi_i
);
  read_req_t read;
  read_rsp_t read_reply;
  write_req_t write;
  write_rsp_t write_reply;

  if (Reads == 1) begin : g_one_read
    assign {read, reads_o} = {reads_i, read_reply};
  end else begin : g_reads
    read_arbiter #(.Count(Reads)) u_arbiter (
        .clk_i, .rst_i(!runs_i), .streams_i(reads_i), .streams_o(reads_o), .read_o(read), .read_i(read_reply)
    );
  end

  if (Writes == 1) begin : g_one_write
    assign {write, writes_o} = {writes_i, write_reply};
  end else begin : g_writes
    write_arbiter #(.Count(Writes)) u_arbiter (
        .clk_i, .rst_i(!runs_i), .streams_i(writes_i), .streams_o(writes_o), .write_o(write), .write_i(write_reply)
    );
  end

  axi_port u_port (
      .*, .flush_i(!runs_i), .read_i(read), .read_o(read_reply), .write_i(write), .write_o(write_reply)
  );
endmodule
