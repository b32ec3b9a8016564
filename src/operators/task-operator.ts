import { Observable, type OperatorFunction } from 'rxjs';
import { assemble, type OwnParts } from '../tasks/assemble.js';
import type { Plan } from '../tasks/options.js';
import type { Task } from '../tasks/task.js';
import { TaskStage } from '../tasks/task-stage.js';
import { abortable } from './abort-on.js';

/** The operator that gives each subscription a task stage. */
export function taskOperator<T>(
  plan: Plan<T>,
  task: Task<T, unknown>,
  own?: OwnParts<T>,
): OperatorFunction<T, unknown> {
  return (source) => {
    const results = new Observable((subscriber) =>
      new TaskStage(subscriber, plan, task, (stage) => assemble(stage, plan, own)).connect(source),
    );
    return plan.signal ? abortable(results, plan.signal) : results;
  };
}
