// What explain() says when it recognises a kind of hang. Each names the fault and then its cure.

export function ownSource(stage: string, certain: boolean): string {
  const opening = certain
    ? "Circular wait: a task waits on its own stage's source."
    : "Likely a circular wait, if these inputs come from groupBy or window: a task waits on its own stage's source.";
  return `${opening} The tasks of ${stage} need more from the source, which is paused until one of them ends. Cure: use perKey in place of groupBy, or bufferDrain in place of window.`;
}

export function sharedLimit(above: string, below: string, limit: string): string {
  return `Circular wait: a streaming task shares a limit with a stage below it. The tasks of ${above} hold ${limit} until ${below} takes their results, and that needs a permit too. Cure: give each stage a limit of its own, or return an array from the task.`;
}

export function heldByLaterTask(stage: string, limit: string, certain: boolean): string {
  const opening = certain ? 'Circular wait:' : 'Likely a circular wait:';
  return `${opening} a streaming task shares a limit with an earlier one. The later tasks of ${stage}, which is ordered, ${certain ? 'hold' : 'may hold'} ${limit} until the first has ended, and that needs a permit too. Cure: give the limit to the stage, or return an array from the task.`;
}

export function branchesInTurn(splitter: string, index: number): string {
  return `Circular wait: branches of one source are read one after another. ${splitter} sends no more until branch ${index} is read. Cure: read all branches at once, with merge or Promise.all.`;
}

export function nestedAcquire(stage: string, limit: string, certain: boolean): string {
  const opening = certain ? 'Nested acquire:' : 'Likely a nested acquire:';
  return `${opening} the tasks of ${stage} hold all of ${limit}, and ${certain ? 'they wait' : 'may be the ones who wait'} for it again. Cure: take the permit once, or use a second limit for the inner work.`;
}
