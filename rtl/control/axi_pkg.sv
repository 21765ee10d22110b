// An AXI4 master with one ID, full-width beats and incrementing bursts.
package axi_pkg;
  import accel_pkg::*;

  typedef struct packed {
    logic valid;
    addr_t addr;
    logic [7:0] len;
  } axi_address_t;

  typedef struct packed {
    axi_address_t ar;
    axi_address_t aw;
    logic wvalid;
    logic wlast;
    beat_t w;
  } axi_req_t;

  typedef struct packed {
    logic arready;
    logic rvalid;
    logic rlast;
    logic [1:0] rresp;
    word_t rdata;
    logic awready;
    logic wready;
    logic bvalid;
    logic [1:0] bresp;
  } axi_rsp_t;
endpackage
