import { HttpClient, type HttpErrorResponse, HttpEventType } from '@angular/common/http';
import { inject, Injectable, signal } from '@angular/core';
import { takeUntilDestroyed } from '@angular/core/rxjs-interop';
import { endWith, filter, map, type Observable, retry, Subject, throwError, timer } from 'rxjs';
import { mergeBounded } from 'rx-sluice';

/** A number is the share that has been sent, from 0 to 1. */
type Status = 'queued' | number | 'done' | 'failed';

@Injectable()
export class UploadQueue {
  readonly status = signal(new Map<File, Status>());
  private readonly http = inject(HttpClient);
  private readonly files = new Subject<File>();

  constructor() {
    this.files
      .pipe(
        mergeBounded(3, (file) => this.upload(file), { settle: true }),
        takeUntilDestroyed(),
      )
      .subscribe((result) => this.show(result.input, result.ok ? result.value : 'failed'));
  }

  add(file: File): void {
    this.show(file, 'queued');
    this.files.next(file);
  }

  private upload(file: File): Observable<Status> {
    return this.http.post('/files', file, { observe: 'events', reportProgress: true }).pipe(
      retry({
        count: 2,
        delay: (error: HttpErrorResponse) =>
          error.status === 0 || error.status >= 500 ? timer(1000) : throwError(() => error),
      }),
      filter((event) => event.type === HttpEventType.UploadProgress),
      map(({ loaded }) => loaded / file.size),
      endWith('done' as const),
    );
  }

  private show(file: File, status: Status): void {
    this.status.update((all) => new Map(all).set(file, status));
  }
}
