export interface Work {
  partitions: { partitionId: number }[];
}

export interface PartitionResult {
  partitionId: number;
}
