AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Bellpull runs an AI agent as a CI job when someone asks for it in a thread.

Parameters:
  GitLabUrl:
    Type: String
    Default: https://gitlab.com
    Description: The address of GitLab, with its sub-path if it has one.
    AllowedPattern: ^https?://\S*[^/\s]$
    ConstraintDescription: must be an http or https URL with no slash at the end
  GatewayUrl:
    Type: String
    Default: ""
    Description: Where webhooks and jobs reach the API, if that is a custom domain. Leave it empty otherwise.
    AllowedPattern: ^(https?://\S*[^/\s])?$
    ConstraintDescription: must be empty, or an http or https URL with no slash at the end

Conditions:
  HasGatewayUrl: !Not [!Equals [!Ref GatewayUrl, ""]]

# No function reserves concurrency: a new account has too little for that, and the deployment would fail.
Globals:
  Function:
    Runtime: python3.13
    Architectures: [x86_64]
    MemorySize: 512
    Timeout: 60
    Layers: [!Ref SharedLayer]
    Environment:
      Variables:
        POWERTOOLS_METRICS_NAMESPACE: Bellpull
        BELLPULL_TABLE: !Ref Table
        BELLPULL_EVENT_BUS: !Ref EventBus
        BELLPULL_GITLAB_URL: !Ref GitLabUrl
        BELLPULL_GITLAB_SECRET: !GetAtt GitLabSecret.Id
        BELLPULL_GATEWAY_URL: !If [HasGatewayUrl, !Ref GatewayUrl, !GetAtt Api.ApiEndpoint]
        BELLPULL_RETRY_QUEUE_URL: !Ref RetryQueue
        BELLPULL_DEAD_LETTER_QUEUE_URL: !Ref CallbackDeadLetterQueue

Resources:
  SharedLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: python3.13
      BuildArchitecture: x86_64
    Properties:
      Description: The bellpull package and its dependencies.
      ContentUri: shared/
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [x86_64]

  # State

  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: expires_at, Enabled: true}
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: due_shard, AttributeType: S}
        - {AttributeName: due_at, AttributeType: "N"}
        - {AttributeName: recent_shard, AttributeType: S}
        - {AttributeName: created_at, AttributeType: "N"}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
        - {AttributeName: sk, KeyType: RANGE}
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema:
            - {AttributeName: due_shard, KeyType: HASH}
            - {AttributeName: due_at, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: recent
          KeySchema:
            - {AttributeName: recent_shard, KeyType: HASH}
            - {AttributeName: created_at, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}

  # Two secrets, so that the function that faces the internet cannot read a GitLab token.
  # Changing SecretString or GenerateSecretString here overwrites what a deployed stack has stored.
  EdgeSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: What senders prove themselves with. gitlab_webhook_token and gitlab_signing_token are each a string or a list.
      SecretString: "{}"

  GitLabSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: GitLab tokens by lower-case user name, and the key that signs run tokens.
      GenerateSecretString:
        SecretStringTemplate: '{"tokens": {}}'
        GenerateStringKey: run_token_key
        PasswordLength: 64
        ExcludePunctuation: true

  # Queues and events

  # Verified webhooks, from the edge.
  GitLabQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360 # Six times its consumer's timeout, as AWS advises.
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt GitLabDeadLetterQueue.Arn
        maxReceiveCount: 8

  GitLabDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # Requests whose trigger row is missing, and the pages of the eager cascade.
  TriggerQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt TriggerDeadLetterQueue.Arn
        maxReceiveCount: 8

  TriggerDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # Delayed messages that resume a run.
  RetryQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360 # Six times its consumer's timeout, as AWS advises.
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt CallbackDeadLetterQueue.Arn
        maxReceiveCount: 8

  CallbackDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  CallbackDeadLetterQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref CallbackDeadLetterQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt CallbackDeadLetterQueue.Arn
            Condition:
              ArnEquals: {"aws:SourceArn": !GetAtt WorkloadFinishedRule.Arn}

  EventBus:
    Type: AWS::Events::EventBus
    Properties:
      Name: !Sub ${AWS::StackName}-events

  WorkloadFinishedRule:
    Type: AWS::Events::Rule
    Properties:
      EventBusName: !Ref EventBus
      EventPattern:
        source: [bellpull]
        detail-type: [WorkloadFinished]
      Targets:
        - Id: callback
          Arn: !GetAtt CallbackFunction.Arn
          DeadLetterConfig: {Arn: !GetAtt CallbackDeadLetterQueue.Arn}

  WorkloadFinishedPermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref CallbackFunction
      Principal: events.amazonaws.com
      SourceArn: !GetAtt WorkloadFinishedRule.Arn

  # The HTTP API. Its routes have no authorizer, because each function verifies its own callers.

  Api:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP

  ApiStage:
    Type: AWS::ApiGatewayV2::Stage
    Properties:
      ApiId: !Ref Api
      StageName: $default
      AutoDeploy: true

  EdgeIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt EdgeFunction.Arn
      PayloadFormatVersion: "2.0"

  EdgePermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref EdgeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/webhooks/*

  GitLabWebhookRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /webhooks/gitlab
      Target: !Sub integrations/${EdgeIntegration}

  RunApiIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt RunApiFunction.Arn
      PayloadFormatVersion: "2.0"

  RunApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref RunApiFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/runs/*

  RunActionRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /runs/{run_id}/{action}
      Target: !Sub integrations/${RunApiIntegration}

  RunReadRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /runs/{run_id}/{proxy+}
      Target: !Sub integrations/${RunApiIntegration}

  # Functions, each with its own log group and role

  # What every function behind the edge may do. Nothing may scan the table.
  GatewayPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action:
              - dynamodb:GetItem
              - dynamodb:BatchGetItem
              - dynamodb:PutItem
              - dynamodb:UpdateItem
              - dynamodb:Query
            Resource: !GetAtt Table.Arn
          - Effect: Allow
            Action: dynamodb:Query
            Resource: !Sub ${Table.Arn}/index/*
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource: !GetAtt GitLabSecret.Id
          - Effect: Allow
            Action: events:PutEvents
            Resource: !GetAtt EventBus.Arn
          - Effect: Allow
            Action: sqs:SendMessage
            Resource: !GetAtt RetryQueue.Arn

  EdgeFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Verifies a webhook, drops what is irrelevant and queues the rest.
      CodeUri: functions/ingress
      Handler: edge.handler
      Timeout: 10 # GitLab waits no longer.
      Role: !GetAtt EdgeRole.Arn
      LoggingConfig: {LogGroup: !Ref EdgeLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: edge
          BELLPULL_EDGE_SECRET: !GetAtt EdgeSecret.Id
          BELLPULL_GITLAB_QUEUE_URL: !Ref GitLabQueue

  EdgeLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  EdgeRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt EdgeLogGroup.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt EdgeSecret.Id
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt GitLabQueue.Arn

  GitLabEventsFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Turns a GitLab event into a run, or into the end of one.
      CodeUri: functions/ingress
      Handler: gitlab_events.handler
      Role: !GetAtt GitLabEventsRole.Arn
      LoggingConfig: {LogGroup: !Ref GitLabEventsLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: gitlab-events
          BELLPULL_TRIGGER_QUEUE_URL: !Ref TriggerQueue
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt GitLabQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  GitLabEventsLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  GitLabEventsRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns: [!Ref GatewayPolicy]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt GitLabEventsLogGroup.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt GitLabQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt TriggerQueue.Arn]

  FlowTriggersFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Creates a missing flow trigger for its request, and sets up whole groups.
      CodeUri: functions/lazy_trigger
      Handler: flow_triggers.handler
      # It sends itself the next page of a group, which loop detection would stop at about page 16.
      RecursiveLoop: Allow
      Role: !GetAtt FlowTriggersRole.Arn
      LoggingConfig: {LogGroup: !Ref FlowTriggersLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: flow-triggers
          BELLPULL_TRIGGER_QUEUE_URL: !Ref TriggerQueue
          BELLPULL_EDGE_SECRET: !GetAtt EdgeSecret.Id
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt TriggerQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
        NewProjects:
          Type: Schedule
          Properties:
            Schedule: rate(15 minutes)

  FlowTriggersLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  FlowTriggersRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns: [!Ref GatewayPolicy]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt FlowTriggersLogGroup.Arn
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ChangeMessageVisibility"]
                Resource: !GetAtt TriggerQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt TriggerQueue.Arn]
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt EdgeSecret.Id # For the token of the hooks that it installs.
              - Effect: Allow
                Action: dynamodb:DeleteItem
                Resource: !GetAtt Table.Arn

  RunApiFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Serves the job, which claims its run, reports progress and finishes.
      CodeUri: functions/ingress
      Handler: run_api.handler
      Timeout: 29 # The API gives up at 30.
      Role: !GetAtt RunApiRole.Arn
      LoggingConfig: {LogGroup: !Ref RunApiLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: run-api

  RunApiLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  RunApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns: [!Ref GatewayPolicy]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt RunApiLogGroup.Arn

  CallbackFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Delivers a run's ending, and resumes runs that met a passing fault.
      CodeUri: functions/callback
      Handler: completion.handler
      Role: !GetAtt CallbackRole.Arn
      LoggingConfig: {LogGroup: !Ref CallbackLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: callback
      # The rule's dead letters cover only the hand-over. This covers the handler's own errors.
      EventInvokeConfig:
        MaximumRetryAttempts: 2
        DestinationConfig:
          OnFailure: {Type: SQS, Destination: !GetAtt CallbackDeadLetterQueue.Arn}
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt RetryQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  CallbackLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  CallbackRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns: [!Ref GatewayPolicy]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt CallbackLogGroup.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt RetryQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt CallbackDeadLetterQueue.Arn

Outputs:
  GatewayUrl:
    Description: The base of /webhooks/gitlab and of the run API.
    Value: !If [HasGatewayUrl, !Ref GatewayUrl, !GetAtt Api.ApiEndpoint]
  GitLabUrl:
    Description: The GitLab that this stack serves.
    Value: !Ref GitLabUrl
  TableName:
    Description: Configuration and runs.
    Value: !Ref Table
  EventBusName:
    Description: Carries WorkloadFinished, and the analytics and audit events.
    Value: !Ref EventBus
  EdgeSecretArn:
    Description: Holds the webhook tokens.
    Value: !GetAtt EdgeSecret.Id
  GitLabSecretArn:
    Description: Holds the accounts' tokens.
    Value: !GetAtt GitLabSecret.Id
  GitLabQueueUrl:
    Description: Verified GitLab events.
    Value: !Ref GitLabQueue
  GitLabDeadLetterQueueUrl:
    Description: GitLab events that could not be handled.
    Value: !Ref GitLabDeadLetterQueue
  RetryQueueUrl:
    Description: Delayed messages that resume a run.
    Value: !Ref RetryQueue
  CallbackDeadLetterQueueUrl:
    Description: Endings and retries that could not be handled.
    Value: !Ref CallbackDeadLetterQueue
  TriggerQueueUrl:
    Description: Trigger repairs and syncs.
    Value: !Ref TriggerQueue
  TriggerDeadLetterQueueUrl:
    Description: Trigger repairs and syncs that could not be handled.
    Value: !Ref TriggerDeadLetterQueue
