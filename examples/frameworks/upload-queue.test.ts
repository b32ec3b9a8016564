import { it } from './angular-environment.js';
import assert from 'node:assert/strict';
import { afterEach, beforeEach } from 'node:test';
import { HttpClient, HttpEventType, provideHttpClient } from '@angular/common/http';
import { HttpTestingController, provideHttpClientTesting } from '@angular/common/http/testing';
import { fakeAsync, TestBed, tick } from '@angular/core/testing';
import { fromPull, mergeBounded } from 'rx-sluice';
import { UploadQueue } from './upload-queue.js';

let queue: UploadQueue;
let server: HttpTestingController;

const statuses = (): unknown[] => [...queue.status().values()];

function addFiles(count: number): void {
  for (let n = 0; n < count; n++) queue.add(new File(['data'], `${n}.txt`));
}

beforeEach(() => {
  TestBed.configureTestingModule({
    providers: [UploadQueue, provideHttpClient(), provideHttpClientTesting()],
  });
  queue = TestBed.inject(UploadQueue);
  server = TestBed.inject(HttpTestingController);
});

afterEach(() => void TestBed.resetTestingModule());

it('sends three at a time, and tries again after a second', fakeAsync(() => {
  addFiles(4);
  const [first] = server.match('/files');
  first!.event({ type: HttpEventType.UploadProgress, loaded: 2 });
  assert.deepEqual(statuses(), [0.5, 'queued', 'queued', 'queued']);

  first!.flush('', { status: 503, statusText: 'Busy' });
  server.expectNone('/files');
  tick(1000);
  server.expectOne('/files').flush('');
  assert.equal(statuses()[0], 'done');
  assert.equal(server.expectOne('/files').request.body.name, '3.txt');
}));

it('gives up after three attempts', fakeAsync(() => {
  addFiles(1);
  for (let attempt = 1; attempt <= 3; attempt++) {
    server.expectOne('/files').error(new window.ProgressEvent('error'));
    tick(1000);
  }
  server.expectNone('/files');
  assert.deepEqual(statuses(), ['failed']);
}));

it('does not send a refused file again, and goes on with the others', fakeAsync(() => {
  addFiles(4);
  const [first, ...others] = server.match('/files');
  first!.flush('', { status: 413, statusText: 'Too Large' });
  tick(1000);
  for (const request of [...others, server.expectOne('/files')]) request.flush('');
  assert.deepEqual(statuses(), ['failed', 'done', 'done', 'done']);
}));

it('cancels its requests and starts no more when it is destroyed', fakeAsync(() => {
  addFiles(5);
  const [resting, ...running] = server.match('/files');
  resting!.flush('', { status: 503, statusText: 'Busy' });
  TestBed.resetTestingModule();
  tick(1000);
  assert.deepEqual(
    running.map((request) => request.cancelled),
    [true, true],
  );
  server.expectNone('/files');
}));

for (const observe of ['body', 'events'] as const) {
  const retried = observe === 'body';

  it(`the option retry ${retried ? 'repeats' : 'does not repeat'} a request that observes ${observe}`, fakeAsync(() => {
    const http = TestBed.inject(HttpClient);
    const subscription = fromPull(['/files'])
      .pipe(
        mergeBounded(1, (url) => http.request('POST', url, { observe }), { retry: () => 10, settle: true }),
      )
      .subscribe();
    server.expectOne('/files').flush('', { status: 503, statusText: 'Busy' });
    tick(10);
    assert.equal(server.match('/files').length, retried ? 1 : 0);
    subscription.unsubscribe();
  }));
}
