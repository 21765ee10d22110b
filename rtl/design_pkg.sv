// The parameters of the design, but for the numbers of units, which are the kernel's own. The board
// `u55c` has the same, and a test holds the two together.
package design_pkg;
  localparam int ClockKhz = 250_000;
  localparam int MemoryMib = 16_384;
  localparam int JobsInFlight = 10;

  // The rows that the reader and the filter take in a cycle: 2 or 4.
  localparam int Lanes = 4;

  localparam int SnappyParsers = 6;
  localparam int SnappyQueueDepth = 8;
  localparam int RecycleThreshold = 8;

  localparam int BufferWords = 512;
  localparam int LevelBytes = 65_536;
  localparam int PageStrings = 131_072;
  localparam int DictionaryBytes = 1_310_720;
  localparam int DictionaryBanks = 8;
  localparam int PatternPositions = 128;

  localparam int FilterRows = 131_072;
  localparam int FilterDepth = 8;
  localparam int FilterRanges = 32;
  localparam int FilterOperands = 32;
  localparam int KeySetBytes = 1_048_576;

  // The aggregator's rows in a command, its slots in each lane, and the lengths of its four lists.
  localparam int GroupRows = 1_048_576;
  localparam int GroupSlots = 1024;
  localparam int GroupKeys = 4;
  localparam int GroupValues = 4;
  localparam int GroupTerms = 3;
  localparam int GroupTotals = 6;

  // The driver's widest records have 16 bytes, and it pads the others to this.
  localparam int RecordBytes = 16;
  localparam int SorterRate = 2;
  localparam int SorterLeaves = 16;
  localparam int SorterBurstWords = 16;
  localparam int CouplerTuples = 32;

  // What follows from the structure: the memory ports of each kind of unit, and the words that
  // `Identify` gives after the version.
  localparam int ScanPorts = 4;
  localparam int SortPorts = 2;
  localparam int GroupPorts = 5;
  localparam int IdentityWords = 34;
endpackage
